import { statSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { backendContract, startForTest, stateOnce } from "../support/backend-contract.ts";
import { dockerHarness, namesContract, privateImage } from "../support/docker-backend.ts";
import { engineNeeds, useEngine } from "../support/docker-engine.ts";
import { describeWith, findProgram } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";
import { publishingOnDocker } from "./publishing/on-docker.ts";

describeWith({ ...engineNeeds, "docker-registry": findProgram("docker-registry") }, "Swarm", () => {
  const engine = useEngine(() => ({ swarm: true }));
  const { create, spec, serve, runScript, contract } = dockerHarness("docker-swarm", engine, { publishMode: "host" });

  backendContract("docker-swarm", contract);
  namesContract({ create, spec, serve });
  describe("publishing", () => publishingOnDocker("docker-swarm", engine));

  it("mounts secrets and folders, keeps read-only ones so, and takes values as text", async () => {
    await engine.docker.createSecret({ Name: "db", Data: btoa("hunter2\n") });
    const root = scratchDir({ "in/note": "" });
    const script = 'cat /run/secrets/pass; stat -c "%u %g %a" /run/secrets/pass; echo "$WHO"; touch /home/a /in/b';
    const keys = {
      dockerUser: "1234",
      dockerSwarmSecrets: [{ name: "db", target: "pass", uid: 1234, gid: 5, mode: "440" }],
      containerVolumes: [`${root}/in:/in:ro`, `${root}/jack:/home`],
      containerVolumeOwner: "1234",
    };
    const backend = await create();
    const { lines } = await runScript(backend, script, keys, { env: { WHO: "{{.Node.ID}}" } });
    expect(lines).toEqual(["hunter2", "1234 5 440", "{{.Node.ID}}", "touch: /in/b: Read-only file system"]);
    expect(statSync(`${root}/jack/a`).uid).toBe(1234);
    await expect(backend.start(spec({ dockerSwarmSecrets: [{ name: "absent" }] }))).rejects.toMatchObject({
      code: "secret_not_found",
    });
  });

  it("pulls with the app's credentials, and reports a missing image and a task that fits nowhere", async () => {
    const keys = await privateImage(engine);
    const backend = await create();
    const missing = await startForTest(backend, spec({ ...keys, containerImage: `${keys.containerImage}9` }));
    const huge = await startForTest(backend, spec({ containerCpuRequest: "999" }));
    await serve(backend, keys);
    expect(await stateOnce("exited", backend, missing)).toMatchObject({
      code: "image_not_found",
      exitCode: undefined,
      reason: expect.stringContaining(`${keys.containerImage}9`),
      remedy: expect.stringContaining("container-image"),
    });
    await expect
      .poll(() => backend.inspect(huge))
      .toMatchObject({ status: "pending", detail: expect.stringContaining("insufficient resources") });
  });

  // The mesh and overlays carry no traffic without firewall rules, which the test engine does not write.
  // Leaving them is slow, so these services go with the engine.
  it("gives each service a port of its own on the routing mesh, or an address on its overlay", async () => {
    await engine.docker.createNetwork({
      Name: "apps",
      Driver: "overlay",
      IPAM: { Config: [{ Subnet: "10.9.0.0/24" }] },
    });
    const originOf = async (docker, keys) => {
      const backend = await create({ publishMode: "ingress", portRangeStart: 22000, ...docker });
      const container = await backend.start(spec(keys));
      return (await stateOnce("running", backend, container)).origins.default;
    };
    const [direct, ...published] = await Promise.all([
      originOf({ internalNetworking: true }, { containerNetwork: "apps" }),
      // Each has a back end of its own, as replicas do, so all ask for the first port.
      ...Array.from({ length: 4 }, () => originOf()),
    ]);
    expect(published.sort()).toEqual([0, 1, 2, 3].map((n) => `http://127.0.0.1:2200${n}`));
    expect(direct).toMatch(/^http:\/\/10\.9\.0\.\d+:3838$/);
  });
});
