import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, spawnBerth, suiteCleanUps, testUsers } from "../../support/berth.ts";

describe("a configuration that changes while Berth runs", () => {
  const cleanUps = suiteCleanUps();
  let berth, ana, root;
  const appsOf = async (client) => (await client.get("api/proxyspec")).data?.map(({ id }) => id);
  const listPage = async (client) => (await client.fetch("")).text();

  /** Saves the keys with one more app, and waits until that shows. */
  async function apply({ specs = [echoApp()], ...proxy } = {}, { signal = true } = {}) {
    const marker = `marker-${Math.random().toString(36).slice(2)}`;
    berth.save({ proxy: { specs: [...specs, echoApp(marker)], ...proxy } });
    if (signal) process.kill(berth.pid, "SIGHUP");
    await expect.poll(() => appsOf(root)).toContain(marker);
  }

  beforeAll(async () => {
    berth = await spawnBerth({}, { cleanUp: cleanUps.add });
    [ana, root] = await Promise.all([berth.signIn("ana"), berth.signIn("root")]);
  });
  afterAll(cleanUps.run);

  it("closes none of 100 WebSockets and loses no message in 20 changes, with their app changed or removed", async () => {
    const id = await ana.start();
    const lines = await Promise.all(
      Array.from({ length: 100 }, async () => {
        const line = { socket: await ana.socket(`app_proxy/${id}/`), sent: 0, received: [] };
        line.socket.on("message", (data) => line.received.push(Number(data)));
        return line;
      }),
    );
    const talking = setInterval(() => {
      for (const line of lines) line.socket.send(String(line.sent++));
    }, 50);
    for (let change = 0; change < 20; change++) {
      const specs = change % 3 === 2 ? [] : [echoApp("echo", { "container-env": { CHANGE: change } })];
      await apply({ specs }, { signal: change % 5 !== 0 });
    }
    clearInterval(talking);

    await expect.poll(() => lines.every(({ sent, received }) => received.length === sent)).toBe(true);
    for (const { socket, sent, received } of lines) {
      expect(sent).toBeGreaterThan(0);
      expect([socket.readyState, received]).toEqual([socket.OPEN, [...Array(sent).keys()]]);
      socket.close();
    }
    expect((await ana.get(`app_proxy/${id}/x`)).env).not.toHaveProperty("CHANGE");
    expect((await root.get("app_direct/echo/x")).env.CHANGE).toBe("19");
  });

  it("cuts off a user who has lost access, and gives their app back when that is undone", async () => {
    await apply();
    const bob = await berth.signIn("bob");
    const id = await bob.start();
    const closed = once(await bob.socket(`app_proxy/${id}/`), "close");
    await apply({ specs: [echoApp("echo", { "access-groups": "analysts" })] });
    await closed;
    expect((await bob.get(`app_proxy/${id}/x`)).code).toBe(410);
    expect((await bob.call("POST", `heartbeat/${id}`)).code).toBe(410);

    const users = testUsers.map((user) => (user.name === "bob" ? { ...user, groups: ["analysts"] } : user));
    await apply({ users, specs: [echoApp("echo", { "access-groups": "analysts" })] });
    expect((await bob.get(`app_proxy/${id}/x`)).code).toBe(200);

    const closedAgain = once(await bob.socket(`app_proxy/${id}/`), "close");
    await apply({ users: testUsers.filter(({ name }) => name !== "bob") });
    await closedAgain;
    expect(await bob.get("api/proxy")).toMatchObject({ data: "shinyproxy_authentication_required" });
  });

  it("ends the logins and sockets of a user whose password has changed, and nobody else's", async () => {
    await apply();
    const bob = await berth.signIn("bob");
    await bob.get("app_direct/echo/x");
    const closed = once(await bob.socket("app_direct/echo/"), "close");
    await apply({ users: testUsers.map((user) => (user.name === "bob" ? { ...user, password: "another" } : user)) });
    await closed;
    expect(await bob.get("api/proxy")).toMatchObject({ data: "shinyproxy_authentication_required" });
    expect((await (await berth.signIn("bob", "another")).get("api/proxy")).data).toHaveLength(1);
    expect((await ana.get("api/proxy")).code).toBe(200);
  });

  it("keeps the last good file when a bad one is saved, and tells only the admins", async () => {
    await apply();
    writeFileSync(join(berth.dir, "application.yml"), "proxy:\n  heartbeat-rate: <b>often</b>\n");
    await expect.poll(() => listPage(root)).toMatch(/not in force.*application\.yml:2.*heartbeat-rate/s);
    expect(await listPage(ana)).not.toContain("not in force");
    expect(await appsOf(ana)).toContain("echo");
    const types = async () => (await root.get("api/v1/events")).data.map(({ type }) => type);
    await expect.poll(types).toEqual(expect.arrayContaining(["config-refused", "config-changed"]));

    await apply({}, { signal: false });
    expect(await listPage(root)).not.toContain("not in force");
  });

  it("names the keys that need a restart, and holds back all of a file with another login method", async () => {
    await apply({ port: 1234, "username-case-sensitive": false, specs: [echoApp("echo", { "max-instances": 2 })] });
    expect(await listPage(root)).toContain(
      "Restart Berth to apply proxy.port, proxy.username-case-sensitive. The rest is in force.",
    );

    berth.save({ proxy: { authentication: "none", specs: [echoApp("open")] } });
    await expect.poll(berth.log).toContain("Restart Berth to apply proxy.authentication. Until then, nothing");
    expect(await appsOf(root)).not.toContain("open");

    for (let save = 2; save <= 7; save++) {
      berth.save({ proxy: { authentication: "none", specs: [echoApp(`open-${save}`)] } });
      process.kill(berth.pid, "SIGHUP");
      await expect.poll(() => berth.log().match(/Until then, nothing/g).length).toBeGreaterThanOrEqual(save);
    }
    await (await berth.signIn("ana")).start("echo", "after");
  });

  it("follows a template", async () => {
    mkdirSync(join(berth.dir, "theme"));
    await apply({ "template-path": "theme" });
    writeFileSync(join(berth.dir, "theme", "index.liquid"), "Our own list");
    await expect.poll(() => listPage(ana)).toBe("Our own list");
  });
});
