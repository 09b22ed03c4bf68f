import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished } from "vitest";
import { echoApp, killAfterTest, spawnBerth } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { metricsOn, scrapeMetrics } from "../../support/metrics.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

const keys = {
  management: metricsOn,
  proxy: { "heartbeat-rate": 300, "heartbeat-timeout": 2000, specs: [echoApp("echo", { "max-instances": -1 })] },
};

async function inUse(options) {
  const berth = await spawnBerth(keys, options);
  const ana = await berth.signIn();
  const id = await ana.start();
  const socket = await ana.socket(`app_proxy/${id}/`);
  const { pid } = await ana.get(`app_proxy/${id}/x`);
  return { berth, ana, id, socket, pid };
}

const canMount =
  process.platform === "linux" && spawnSync("unshare", ["-m", "mount", "-t", "tmpfs", "none", "/tmp"]).status === 0;

describeWith({ "a mount namespace": canMount }, "a full disk", () => {
  it("gives 503 while sockets and apps go on, and Berth recovers by itself", async () => {
    const disk = scratchDir();
    const prefix = ["unshare", "-m", "sh", "-c", `mount -t tmpfs -o size=6m none "$0" && exec "$@"`, disk];
    const args = ["--data-dir", disk, `--logging.file.name=${disk}/berth.log`];
    const { berth, ana, id, socket, pid } = await inUse({ prefix, args });
    // Berth ends on a full disk, where it cannot record a stop, so the apps outlive it.
    killAfterTest(pid);
    const leaver = await berth.signIn("root");
    const { cookie } = leaver.allHeaders();
    const oldLogin = async () => (await new Client(berth.url, { cookie }).get("api/v1/keys")).code;
    expect(await oldLogin()).toBe(200);
    const failedWrites = async () => (await scrapeMetrics(berth.managementPort)).values.berth_store_failed_writes_total;
    expect(await failedWrites()).toBe(0);
    const filler = join(`/proc/${berth.pid}/root`, disk, "filler");
    expect(() => writeFileSync(filler, Buffer.alloc(7 * 2 ** 20))).toThrow("ENOSPC");

    await expect.poll(async () => (await berth.visitor().submitLogin("bob", "bob-secret")).status).toBe(503);
    const refused = await ana.fetch("app_i/echo/second", { method: "POST" });
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "5"]);
    expect(berth.log()).toMatch(
      /berth\.sqlite cannot be used: database or disk is full\. Check that its disk has room/,
    );
    for (let tries = 0; tries < 30; tries++) await ana.fetch("app_i/echo/second", { method: "POST" });
    expect(berth.log().match(/ failed \[reference/g).length).toBeLessThan(10);
    expect(await failedWrites()).toBeGreaterThan(30);
    // The browser is signed out at once, and the login ends when it can.
    const left = await leaver.fetch("logout");
    expect([left.status, await left.text()]).toEqual([503, expect.stringContaining("This browser is signed out")]);
    expect(leaver.allHeaders().cookie ?? "").not.toContain("BERTH_SESSION=");
    expect(await oldLogin()).toBe(401);
    // Longer than the time-out of heartbeats, none of which can be recorded.
    await sleep(4000);
    expect(await roundTrip(socket, "during")).toBe("during");
    expect((await ana.get(`app_proxy/${id}/x`)).pid).toBe(pid);
    expect((await ana.get("api/proxy")).data).toHaveLength(1);

    rmSync(filler);
    const bob = await berth.signIn("bob");
    killAfterTest((await bob.get(`app_proxy/${await bob.start()}/x`)).pid);
    await expect.poll(berth.log).toContain("User logged out [user: root]");
    expect(await oldLogin()).toBe(401);
    const failedInAll = await failedWrites();
    await sleep(1500);
    expect(await failedWrites()).toBe(failedInAll);
    expect(await roundTrip(socket, "after")).toBe("after");
    expect((await ana.progress(id)).status).toBe("Up");
    socket.close();

    expect(() => writeFileSync(filler, Buffer.alloc(7 * 2 ** 20))).toThrow("ENOSPC");
    // Until heartbeats have used up the room that the log had left.
    await expect.poll(failedWrites).toBeGreaterThan(failedInAll + 5);
    expect((await ana.fetch("logout")).status).toBe(503);
    await berth.kill();
    expect(berth.log()).toContain("The sign-out of ana was never stored");
  });
});

describeWith({ prlimit: findProgram("prlimit") }, "a lack of file descriptors", () => {
  it("does not touch the store, and passes", async () => {
    const { berth, ana, id, socket } = await inUse();
    const [, soft] = /Max open files +(\d+)/.exec(readFileSync(`/proc/${berth.pid}/limits`, "utf8"));
    const limit = (count) => execFileSync("prlimit", ["--pid", String(berth.pid), `--nofile=${count}:`]);
    const writtenAt = () => statSync(join(berth.dir, ".berth/store/berth.sqlite-wal")).mtimeMs;
    limit(3);
    const before = writtenAt();
    await sleep(3000);
    expect(await roundTrip(socket, "during")).toBe("during");
    expect(writtenAt()).not.toBe(before);
    limit(soft);
    await (await berth.signIn("bob")).start();
    expect((await ana.progress(id)).status).toBe("Up");
    socket.close();
  });
});

describeWith({ strace: findProgram("strace") }, "a slow disk", () => {
  it("is waited for before a write is acknowledged, and by no app traffic", async () => {
    const berth = await spawnBerth();
    const ana = await berth.signIn();
    const id = await ana.start();
    const socket = await ana.socket(`app_proxy/${id}/`);
    // Holds every sync until the tracer lets go.
    const options = [
      "-f",
      "-p",
      String(berth.pid),
      "-e",
      "trace=fsync,fdatasync",
      "-e",
      "inject=fsync,fdatasync:delay_enter=100s",
    ];
    const tracer = spawn("strace", options, { stdio: ["ignore", "ignore", "pipe"] });
    onTestFinished(() => tracer.kill("SIGKILL"));
    await once(tracer.stderr, "data");

    let isAcknowledged = false;
    const signingIn = berth.signIn("bob").then(() => (isAcknowledged = true));
    // Past the time for which the login and the upstream are taken as they are.
    for (let round = 0; round < 11; round++) {
      await sleep(500);
      expect((await ana.get(`app_proxy/${id}/x`)).code).toBe(200);
      expect(await roundTrip(socket, "during")).toBe("during");
    }
    expect(isAcknowledged).toBe(false);
    tracer.kill("SIGKILL");
    await signingIn;
    socket.close();
  });
});
