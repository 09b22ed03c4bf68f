import { randomUUID } from "node:crypto";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { spawnBerth } from "../support/berth.ts";
import { Client } from "../support/client.ts";
import { busyboxImage, engineNeeds, useEngine } from "../support/docker-engine.ts";
import { describeWith } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

/** Answers /cgi-bin/key with the request's X-Key header. */
const command = [
  "sh",
  "-c",
  String.raw`cd /tmp; mkdir cgi-bin; echo up > index.html; echo '#!/bin/sh' > cgi-bin/key; chmod +x cgi-bin/key
   printf %s 'printf "Content-Type: text/plain\r\n\r\n%s" "$HTTP_X_KEY"' >> cgi-bin/key
   trap exit TERM; httpd -f -p 3838 & wait`,
];

/** As ShinyProxy writes them. */
function shinyProxyLabels(id, changes = {}) {
  const labels = {
    "proxied-app": "true",
    instance: "0".repeat(40),
    "proxy-id": id,
    "target-id": id,
    "spec-id": "report",
    "user-id": "ana",
    "user-groups": "ANALYSTS",
    "app-instance": "_",
    "display-name": "Old report",
    "public-path": `/app_proxy/${id}/`,
    "proxy-created-timestamp": "1750000000000",
    "heartbeat-timeout": "1",
    "max-lifetime": "-1",
    "cache-headers-mode": "EnforceNoCache",
    "http-headers": '{"X-SP-UserId":"ana","X-Key":"from-label"}',
    "parameters-names": '[{"displayName":"Size","description":null,"value":"Large"}]',
    "custom-app-details": "[]",
    "port-mappings": '[{"name":"default","port":3838,"targetPath":""}]',
    ...changes,
  };
  return Object.fromEntries(Object.entries(labels).map(([key, value]) => [`openanalytics.eu/sp-${key}`, value]));
}

describeWith(engineNeeds, "recover-running-proxies", () => {
  const engine = useEngine(() => ({ swarm: true }));
  const running = async (id) =>
    (await engine.docker.listContainers({ filters: { label: [`openanalytics.eu/sp-proxy-id=${id}`] } })).length;
  const anyConfig = { "recover-running-proxies-from-different-config": true };

  async function serve(keys = {}) {
    const report = {
      id: "report",
      "container-image": busyboxImage,
      "container-cmd": command,
      "http-headers": { "X-Key": "of-#{proxy.userId}" },
      "browser-cache": true,
    };
    const proxy = {
      "container-backend": "docker",
      docker: { url: engine.url },
      "recover-running-proxies": true,
      "stop-proxies-on-shutdown": false,
      "heartbeat-rate": 100,
      specs: [report],
      ...keys,
    };
    const berth = await spawnBerth({ proxy }, { prefix: engine.enter });
    const url = `http://127.0.0.1:${await engine.expose(berth.port)}/`;
    return { ...berth, signIn: (name) => new Client(url).signIn(name, `${name}-secret`) };
  }

  async function runAsShinyProxy(changes) {
    const id = randomUUID();
    const container = await engine.docker.createContainer({
      Image: busyboxImage,
      Cmd: command,
      Labels: shinyProxyLabels(id, changes),
      ExposedPorts: { "3838/tcp": {} },
      HostConfig: { PortBindings: { "3838/tcp": [{ HostIp: "127.0.0.1" }] } },
    });
    onTestFinished(() => container.remove({ force: true }).catch(() => {}));
    await container.start();
    return id;
  }

  const keyOf = async (client, id) => (await client.fetch(`app_proxy/${id}/cgi-bin/key`)).text();

  async function expectToStop(client, id) {
    await client.stop(id);
    await client.until(id, "Stopped");
    expect(await running(id)).toBe(0);
  }

  it("adopts ShinyProxy's containers of this realm, for their owner alone, once the engine can be reached", async () => {
    const [id, foreign, damaged] = await Promise.all([
      runAsShinyProxy(),
      runAsShinyProxy({ "realm-id": "another" }),
      runAsShinyProxy({ "port-mappings": "{" }),
    ]);
    const socket = join(scratchDir(), "docker.sock");
    const berth = await serve({ docker: { url: `unix://${socket}` } });
    const readiness = () => engine.fetchText(`http://127.0.0.1:${berth.managementPort}/actuator/health/readiness`);
    await expect(readiness()).rejects.toThrow("503");
    symlinkSync(engine.url.replace("unix://", ""), socket);
    await expect.poll(readiness).toContain("UP");

    const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
    expect((await ana.get("api/proxy")).data).toMatchObject([{ id, status: "Up", displayName: "Old report" }]);
    expect((await ana.requestStart("report", "second")).data).toContain("maximum number of instances");
    expect((await bob.fetch(`app_proxy/${id}/`)).ok).toBe(false);
    expect(berth.log()).toContain("lack a valid sp-port-mappings");
    expect([await running(id), await running(foreign), await running(damaged)]).toEqual([1, 1, 1]);

    // Its heartbeat time-out of 1 ms has been waiting for the owner's return.
    expect(await keyOf(ana, id)).toBe("from-label");
    await expect.poll(() => running(id)).toBe(0);
  });

  it("adopts its own containers after losing its data, and leaves those of another configuration", async () => {
    const other = await runAsShinyProxy({ "user-id": "bob", "spec-id": "retired" });
    const first = await serve();
    const owner = await first.signIn("ana");
    const id = await owner.start("report");
    const stableId = (await owner.get(`api/proxy/${id}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH.split("/")[2];
    expect(stableId).not.toBe(id);
    await first.kill("SIGKILL");

    const second = await serve();
    const ana = await second.signIn("ana");
    expect([await keyOf(ana, id), await keyOf(ana, stableId)]).toEqual(["of-ana", "of-ana"]);
    expect(second.log()).toMatch(/"retired" is not in this configuration.*from-different-config/);
    expect((await (await second.signIn("bob")).get("api/proxy")).data).toEqual([]);
    await second.kill("SIGKILL");

    const edited = await serve({ title: "Another" });
    await expect.poll(edited.log).toContain("another configuration started it");
    await edited.kill("SIGKILL");
    await expectToStop(await (await serve({ ...anyConfig, title: "Another" })).signIn("ana"), id);
    expect(await running(other)).toBe(1);
  });

  it("adopts ShinyProxy's Swarm services", async () => {
    const id = randomUUID();
    await engine.docker.createService({
      Name: `sp-service-${id}-0`,
      TaskTemplate: {
        ContainerSpec: {
          Image: busyboxImage,
          Command: command,
          Labels: shinyProxyLabels(id, { "heartbeat-timeout": "-1" }),
        },
      },
      EndpointSpec: { Ports: [{ TargetPort: 3838, PublishMode: "host" }] },
    });
    await expect.poll(() => engine.docker.listTasks()).toMatchObject([{ Status: { State: "running" } }]);
    const ana = await (await serve({ ...anyConfig, "container-backend": "docker-swarm" })).signIn("ana");
    await expect.poll(() => keyOf(ana, id)).toBe("from-label");
    await expectToStop(ana, id);
  });
});
