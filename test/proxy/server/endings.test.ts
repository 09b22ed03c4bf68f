import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { echoApp, expectEnded, isRunning } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const brisk = { "heartbeat-rate": 200, "heartbeat-timeout": -1 };
const script = (id, code, keys = {}) => ({ id, "container-cmd": [process.execPath, "-e", code], ...keys });
const pidOf = async (client, id) => (await client.get(`app_proxy/${id}/x`)).pid;

describe("an app is stopped", () => {
  it("when it has been silent, but not while a quiet socket is open", async () => {
    const berth = await startBerth({ proxy: { ...brisk, "heartbeat-timeout": 2000 } });
    const ana = await berth.signIn();
    const id = await ana.start();
    const socket = await ana.socket(`app_proxy/${id}/`);
    await sleep(4500);
    expect((await ana.progress(id)).status).toBe("Up");
    const pid = await pidOf(ana, id);

    socket.close();
    expect((await ana.until(id, "Stopped")).end.reason).toBe("heartbeat-timeout");
    expect(berth.log()).toMatch(/Releasing inactive proxy \[silence: \d+ms\]/);
    await expectEnded(pid);
  });

  it("at its maximum lifetime, even in use", async () => {
    const berth = await startBerth({ proxy: { ...brisk, specs: [echoApp("echo", { "max-lifetime": 5 })] } });
    const ana = await berth.signIn();
    const [id, young] = await Promise.all([ana.start(), berth.script("bob").start()]);
    await ana.socket(`app_proxy/${id}/`);
    const age = (target, ms) =>
      berth.services.store.instances.update(target, ({ reached }) => ({
        reached: { ...reached, ready: Date.now() - ms },
      }));
    await age(young, 3 * 60_000);
    await age(id, 5 * 60_000);
    expect((await ana.until(id, "Stopped")).end.reason).toBe("max-lifetime");
    expect(berth.log()).toMatch(/Forcefully releasing proxy because it reached the max lifetime \[uptime: 5 minutes/);
    expect((await berth.script("bob").progress(young)).status).toBe("Up");
  });

  it("at logout, unless it asks to stay", async () => {
    const berth = await startBerth({ proxy: { specs: [echoApp(), echoApp("stays", { "stop-on-logout": false })] } });
    const ana = await berth.signIn();
    const [id, stays] = await Promise.all([ana.start(), ana.start("stays")]);
    await ana.fetch("logout");
    expect((await berth.script().until(id, "Stopped")).end.reason).toBe("logout");
    expect((await berth.script().progress(stays)).status).toBe("Up");
  });

  it("when its owner's last login expires, which an open socket prevents", async () => {
    const berth = await startBerth({ server: { servlet: { session: { timeout: "2s" } } }, proxy: brisk });
    const [ana] = await Promise.all([berth.signIn(), berth.signIn()]);
    const id = await ana.start();
    const socket = await ana.socket(`app_proxy/${id}/`);
    await expect.poll(() => berth.log()).toContain("User logged out [user: ana]");
    await sleep(2500);
    expect((await ana.progress(id)).status).toBe("Up");

    socket.close();
    expect((await berth.script().until(id, "Stopped")).end.reason).toBe("login-expired");
    expect((await ana.get("api/proxy")).code).toBe(410);
  });

  it("at shutdown", async () => {
    const berth = await startBerth();
    const ana = await berth.signIn();
    const pid = await pidOf(ana, await ana.start());
    await berth.close();
    expect(isRunning(pid)).toBe(false);
  });
});

describe("a crash", () => {
  it("is found by the next request, but one failed request is none", async () => {
    const berth = await startBerth();
    const ana = await berth.signIn();
    const id = await ana.start();
    expect(await ana.get(`app_proxy/${id}/hang-up`)).toMatchObject({ code: 503, data: "app unavailable" });
    const pid = await pidOf(ana, id);

    await ana.get(`app_proxy/${id}/log?text=about+to+fall`);
    await ana.get(`app_proxy/${id}/exit?code=7`);
    await expectEnded(pid);
    await expect.poll(async () => (await berth.services.backend.inspect({ id })).status).toBe("exited");
    expect(await ana.get(`app_proxy/${id}/x`)).toEqual({ code: 503, status: "fail", data: "app_crashed" });
    const { end } = await berth.script("root").until(id, "Stopped");
    expect(end).toMatchObject({ reason: "crashed", details: { exitCode: 7 } });
    expect(end.details.logTail).toContain("about to fall");
    expect(berth.log()).toContain("Proxy unreachable/crashed");
  });

  it("is found by the sweep when nobody asks", async () => {
    const berth = await startBerth({ proxy: brisk });
    const ana = await berth.signIn();
    const id = await ana.start();
    await ana.get(`app_proxy/${id}/exit`);
    expect((await ana.until(id, "Stopped")).end.reason).toBe("crashed");
  });
});

describe("a failed start", () => {
  async function failureOf(app, proxy = {}) {
    const berth = await startBerth({ proxy: { specs: [app], ...proxy } });
    const reply = await berth.script().call("POST", `api/proxy/${app.id}`);
    expect(reply).toMatchObject({ code: 500, status: "error", data: "Failed to start proxy" });
    const { end } = await berth.script("root").until(reply.reference, "Stopped");
    expect(end.reason).toBe("start-failed");
    expect((await berth.script().progress(reply.reference)).end).not.toHaveProperty("details");
    expect(await berth.services.backend.list()).toEqual([]);
    return { reason: reply.reason, ...end.details, log: berth.log() };
  }

  it("keeps the exit code and last lines of a command that ends at once, and does not wait out the time-out", async () => {
    const app = script("quits", 'console.error("no package called shiny"); process.exit(3)');
    const failure = await failureOf(app, { "container-wait-time": 3_600_000 });
    expect(failure).toMatchObject({ exitCode: 3, logTail: ["no package called shiny"] });
    expect(failure.reason).toBe("The app failed to start. It exited with code 3.");
    expect(failure.remedy).toBeUndefined();
    expect(failure.log).toMatch(/Proxy failed to start \[phase: \w+\]: .*code 3/);
    expect(failure.log).toContain("no package called shiny");
  });

  it("suggests the memory limit for a kill whose cause the back end does not know", async () => {
    const { remedy } = await failureOf(script("killed", "process.exit(137)"));
    expect(remedy).toMatch(/lack of memory.*container-memory-limit/);
  });

  it("names a command that does not exist", async () => {
    const failure = await failureOf({ id: "absent", "container-cmd": ["no-such-program"] });
    expect(failure.log).toContain("no-such-program");
  });

  it("says where an app that never answers was looked for", async () => {
    const failure = await failureOf(script("mute", "setInterval(() => {}, 1000)"), { "container-wait-time": 2000 });
    expect(failure).toMatchObject({ phase: "starting", reason: "The app failed to start. It did not answer in time." });
    expect(failure.message).toMatch(/within 2 seconds.*http:\/\/127.0.0.1:\d+\/ found nothing listening/);
  });

  it("names the key whose expression failed", async () => {
    const failure = await failureOf(echoApp("echo", { "container-env": { LEVEL: "#{groups[5]}" } }));
    expect(failure).toMatchObject({ phase: "queued", message: expect.stringContaining("container-env.LEVEL") });
  });
});
