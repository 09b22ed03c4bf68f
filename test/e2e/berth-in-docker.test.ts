import { realpathSync } from "node:fs";
import { expect, it } from "vitest";
import { stringify } from "yaml";
import { packagePath } from "../../shared/base/package-path.ts";
import { testConfig } from "../support/berth.ts";
import { Client } from "../support/client.ts";
import { busyboxImage, busyboxPrograms, engineNeeds, shinyImage, useEngine } from "../support/docker-engine.ts";
import { describeWith } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

describeWith(engineNeeds, "Berth in a container", () => {
  const engine = useEngine();

  it("reaches apps by name, on the network that it shares with them", async () => {
    for (const Name of ["apps", "data"]) await engine.docker.createNetwork({ Name });
    const app = {
      id: "hello",
      "container-image": busyboxImage,
      "container-cmd": busyboxPrograms.serve,
      "container-env": { GREETING: "hello" },
      "container-network": "data",
      "container-network-connections": ["apps"],
    };
    const docker = { url: "unix:///docker.sock", "internal-networking": true };
    const proxy = { port: 8080, "bind-address": "0.0.0.0", "container-backend": "docker", docker, specs: [app] };
    const folder = scratchDir({ "application.yml": stringify(testConfig({ proxy })) });
    const borrowed = new Set([
      "/usr",
      process.execPath,
      packagePath(),
      realpathSync(packagePath("node_modules")),
      folder,
    ]);
    const berth = await engine.docker.createContainer({
      Image: shinyImage,
      Cmd: [
        process.execPath,
        packagePath("dist/cli.js"),
        "serve",
        `${folder}/application.yml`,
        "--data-dir",
        "/tmp/data",
      ],
      Env: ["AWS_EC2_METADATA_DISABLED=true"],
      HostConfig: {
        NetworkMode: "apps",
        Binds: [
          ...[...borrowed].map((path) => `${path}:${path}:ro`),
          `${engine.url.replace("unix://", "")}:/docker.sock`,
        ],
      },
    });
    await berth.start();
    await expect.poll(async () => String(await berth.logs({ stdout: true, stderr: true }))).toContain("listening on");

    const { IPAddress } = (await berth.inspect()).NetworkSettings.Networks.apps;
    const ana = await new Client(`http://127.0.0.1:${await engine.expose(8080, IPAddress)}/`).signIn(
      "ana",
      "ana-secret",
    );
    const id = await ana.start("hello");
    expect((await ana.get(`app_proxy/${id}/`)).text).toContain("hello");
    expect(await engine.docker.listContainers({ filters: { name: [id] } })).toMatchObject([{ Ports: [] }]);

    await berth.stop({ t: 60 });
    expect(await engine.docker.listContainers()).toEqual([]);
  });
});
