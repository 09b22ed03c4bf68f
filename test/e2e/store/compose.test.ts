import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { spawnBerth } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { startDaemon } from "../../support/identity/daemon.ts";
import { startRelay } from "../../support/network-cut.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";
import { replicasFolder } from "../../support/replicas.ts";
import { scratchDir } from "../../support/scratch.ts";

const haproxy = findProgram("haproxy");

describeWith({ postgres, haproxy }, "the Compose example's balancer", () => {
  it("serves a user from two replicas, and drops the one that has lost the store", async () => {
    const { url, keys: store } = await (await startPostgres(onTestFinished)).newStore();
    const keys = { server: { "forward-headers-strategy": "native" }, proxy: store };
    const dir = replicasFolder(keys);
    const relay = await startRelay(url);
    const replicas = [
      await spawnBerth(keys, { dir }),
      await spawnBerth(keys, { dir, args: [`--proxy.postgres.url=${relay.url}`] }),
    ];
    const port = await unusedPort();
    // Docker's name server is what finds them there.
    const servers = replicas.map(
      (each, index) => `server berth${index} 127.0.0.1:${each.port} check port ${each.managementPort}`,
    );
    const config = readFileSync(packagePath("examples/docker/haproxy.cfg"), "utf8")
      .replace(/resolvers docker\n.*\n/, "")
      .replace("bind :8080", `bind 127.0.0.1:${port}`)
      .replace(/server-template.*/, servers.join("\n"));
    const balancer = await startDaemon(
      haproxy,
      ["-db", "-f", join(scratchDir({ "haproxy.cfg": config }), "haproxy.cfg")],
      port,
    );
    onTestFinished(balancer.stop);

    const ana = await new Client(`http://127.0.0.1:${port}/`).signIn("ana", "ana-secret");
    const id = await ana.start();
    const sockets = [await ana.socket(`app_proxy/${id}/`), await ana.socket(`app_proxy/${id}/`)];
    relay.cut();
    await expect
      .poll(balancer.output, { timeout: 60_000 })
      .toContain("replicas/berth1 is DOWN, reason: Layer7 wrong status, code: 503");
    for (const socket of sockets) {
      expect(await roundTrip(socket, "still open")).toBe("still open");
      expect((await ana.get("api/proxy")).data).toMatchObject([{ id }]);
      socket.close();
    }
    expect(balancer.output()).not.toContain("berth0 is DOWN");
  });
});
