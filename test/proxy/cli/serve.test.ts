import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { echoApp, expectEnded, isRunning, runBerth, spawnBerth } from "../../support/berth.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { scratchDir } from "../../support/scratch.ts";

describe("berth serve", () => {
  it("serves the demo on loopback when there is no file, and says how to sign in", async () => {
    const berth = await spawnBerth({}, { dir: scratchDir(), args: ["--port", "0", "--management.server.port=0"] });
    await expect.poll(() => berth.log()).toContain("Sign in as");
    expect(berth.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
    expect(berth.log()).toMatch(/Serving \S+demo.application\.yml\n.*Open http:\/\/localhost:/s);
    const [, name, password] = /Sign in as (\S+) \(password: (.+?)\)/.exec(berth.log());
    const user = await berth.signIn(name, password);
    const id = await user.start((await user.get("api/proxyspec")).data[0].id);
    expect((await user.fetch(`app_proxy/${id}/`)).status).toBe(200);

    expect((await user.fetch("published")).status).toBe(200);
    const statusAt = async (host) => (await rawRequest(user, "GET", "login", { host: `${host}:${berth.port}` })).status;
    for (const host of ["localhost", "[::1]", "berth.localhost"]) expect(await statusAt(host)).toBeLessThan(400);
    for (const host of ["example.com", "localhost.example.com", `app-${id}.example.com`])
      expect(await statusAt(host)).toBe(421);
  });

  it("gives the line and key of each fault in a broken file, and no stack trace", async () => {
    const cwd = scratchDir({ "application.yml": "proxy:\n  port: eighty\n  specs:\n    - id: a\n      port: 0\n" });
    const { code, stderr } = await runBerth(["serve"], { cwd });
    expect(code).toBe(1);
    expect(stderr).toMatch(/application\.yml:2\b.*proxy\.port/);
    expect(stderr).toMatch(/application\.yml:5\b.*proxy\.specs\[0\]\.port/);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  it("says what is in the way of a second one", async () => {
    const files = { "application-lab.yml": "proxy.title: Lab" };
    const first = await spawnBerth({}, { files, args: ["--spring.profiles.active=lab"] });
    expect(first.log()).toContain("application.yml with the profile lab\n");
    const again = await runBerth(["serve"], { cwd: first.dir });
    expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining("Another Berth is using the data folder") });
    const samePort = await runBerth(["serve", "--data-dir", "other", "--port", String(first.port)], { cwd: first.dir });
    expect(samePort).toMatchObject({ code: 1, stderr: expect.stringMatching(/another program is using it.*--port/) });
    const taken = `--management.server.port=${first.port}`;
    const { stderr } = await runBerth(["serve", "--data-dir", "other", taken], { cwd: first.dir });
    expect(stderr).toContain("--management.server.port=N");
  });

  it("logs as JSON, and stops its apps on SIGTERM", async () => {
    const berth = await spawnBerth({ proxy: { "log-as-json": true } });
    const { pid } = await berth.script().get("app_direct/echo/x");
    expect(await berth.kill("SIGTERM")).toBe(0);
    expect(isRunning(pid)).toBe(false);
    const entries = berth
      .log()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(entries).toContainEqual(
      expect.objectContaining({
        message: expect.stringMatching(/Proxy released$/),
        user: "ana",
        specId: "echo",
        level: "INFO",
      }),
    );
  });
});

describe("killed and started again", () => {
  const keeps = { "stop-proxies-on-shutdown": false };
  // The apps outlive the first Berth, so the second one stops them.
  const restart = ({ dir }) => spawnBerth({}, { dir, args: ["--proxy.stop-proxies-on-shutdown=true"] });

  it("still has the login and the running app", async () => {
    const first = await spawnBerth({ proxy: keeps });
    const ana = await first.signIn();
    const id = await ana.start();
    const { pid } = await ana.get(`app_proxy/${id}/x`);
    await first.kill("SIGKILL");

    const again = ana.at((await restart(first)).url);
    expect((await again.get("api/proxy")).data).toMatchObject([{ id, status: "Up" }]);
    expect((await again.get(`app_proxy/${id}/x`)).pid).toBe(pid);
  });

  it.each([0, 30, 400])("finishes a start that was %i ms old, with one container", async (ageMs) => {
    // Each container notes its pid, and listens only once the gate is open.
    const code = `const fs = require("fs"); fs.appendFileSync("pids", process.pid + "\\n");
      const wait = setInterval(() => fs.existsSync("gate") && (clearInterval(wait),
        require("http").createServer((_, res) => res.end(String(process.pid))).listen(process.env.PORT)), 20)`;
    const first = await spawnBerth({
      proxy: { ...keeps, specs: [{ id: "gated", "container-cmd": ["node", "-e", code] }] },
    });
    const ana = await first.signIn();
    const { id } = (await ana.requestStart("gated")).data;
    await new Promise((resolve) => setTimeout(resolve, ageMs));
    await first.kill("SIGKILL");

    const again = ana.at((await restart(first)).url);
    writeFileSync(join(first.dir, "gate"), "");
    await again.until(id, "Up");
    const pids = () => readFileSync(join(first.dir, "pids"), "utf8").trim().split("\n").map(Number);
    expect(pids().filter(isRunning)).toEqual([Number((await again.get(`app_proxy/${id}/`)).text)]);
  });

  it("finishes a stop, and frees its slot", async () => {
    const stubborn = echoApp("echo", { "container-env": { ECHO_IGNORE_SIGTERM: "1" }, "container-stop-timeout": 1500 });
    const first = await spawnBerth({ proxy: { ...keeps, specs: [stubborn] } });
    const ana = await first.signIn();
    const id = await ana.start();
    const { pid } = await ana.get(`app_proxy/${id}/x`);
    await ana.stop(id);
    await first.kill("SIGKILL");

    const again = ana.at((await restart(first)).url);
    await again.until(id, "Stopped");
    await expectEnded(pid);
    expect((await again.requestStart()).code).toBe(200);
  });
});
