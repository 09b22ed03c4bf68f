import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { backendContract, startForTest, stateOnce } from "../support/backend-contract.ts";
import { dockerHarness, namesContract, privateImage } from "../support/docker-backend.ts";
import { engineNeeds, useEngine } from "../support/docker-engine.ts";
import { describeWith, findProgram } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";
import { publishingOnDocker } from "./publishing/on-docker.ts";

const needs = { ...engineNeeds, openssl: findProgram("openssl"), "docker-registry": findProgram("docker-registry") };

/** One certificate serves as the authority, the engine's and the client's. */
function certificates(cleanUp) {
  const cwd = scratchDir({}, cleanUp);
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key.pem -out cert.pem";
  execFileSync("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], { cwd, stdio: "ignore" });
  execFileSync("cp", ["cert.pem", "ca.pem"], { cwd });
  return cwd;
}

describeWith(needs, "Docker", () => {
  const certPath = certificates(afterAll);
  const tls = [`--tlscacert=${certPath}/ca.pem`, `--tlscert=${certPath}/cert.pem`, `--tlskey=${certPath}/key.pem`];
  const engine = useEngine(() => ({ args: ["--host=tcp://127.0.0.1:2376", "--tlsverify", ...tls] }));
  const { create, spec, serve, runScript, contract } = dockerHarness("docker", engine);
  describe("publishing", () => publishingOnDocker("docker", engine));
  const details = ({ backendId }) => engine.docker.getContainer(backendId).inspect();
  const containerCount = async () => (await engine.docker.listContainers({ all: true })).length;

  backendContract("docker", contract);
  namesContract({ create, spec, serve });

  it("applies the user, groups, DNS, limits and IPC mode, and keeps a read-only mount read-only", async () => {
    const folder = scratchDir({ "in/note": "kept\n" });
    const { container, lines } = await runScript(
      await create(),
      "id -G; cat /etc/resolv.conf /in/note; touch /in/new",
      {
        dockerUser: "1234:100",
        dockerGroupAdd: ["77"],
        dockerIpc: "shareable",
        dockerRuntime: "runc",
        containerDns: ["127.0.0.9"],
        containerVolumes: [`${folder}/in:/in:ro`],
        containerMemoryLimit: "64 MB",
        containerMemoryRequest: "32m",
        containerCpuLimit: "500m",
      },
    );
    expect(lines).toEqual(
      expect.arrayContaining(["100 77", "nameserver 127.0.0.9", "kept", "touch: /in/new: Read-only file system"]),
    );
    expect((await details(container)).HostConfig).toMatchObject({
      Memory: 2 ** 26,
      MemoryReservation: 2 ** 25,
      CpuQuota: 50_000,
      IpcMode: "shareable",
    });
  });

  it("creates missing folders with the chosen owner and mode, and leaves others as they are", async () => {
    const root = scratchDir({ "shared/note": "" });
    const { lines } = await runScript(await create(), "touch /home/mine && echo written", {
      dockerUser: "1234",
      containerVolumes: [`${root}/users/jack é:/home`, `${root}/shared:/shared`],
      containerVolumeOwner: "1234:100",
      containerVolumeMode: "2770",
    });
    expect(lines).toEqual(["written"]);
    expect(statSync(join(root, "users/jack é"))).toMatchObject({ uid: 1234, gid: 100, mode: 0o42770 });
    expect(existsSync(join(root, "users/jack é/mine"))).toBe(true);
    expect(statSync(join(root, "shared")).uid).toBe(0);
    expect(await containerCount()).toBe(1);
  });

  it("joins networks, and publishes nothing with internal networking", async () => {
    for (const Name of ["apps", "data"]) await engine.docker.createNetwork({ Name });
    const backend = await create({ internalNetworking: true, defaultContainerNetwork: "apps" });
    const { container, origins } = await serve(backend, {
      containerNetwork: "apps",
      containerNetworkConnections: ["data"],
    });
    const { NetworkSettings } = await details(container);
    expect(Object.keys(NetworkSettings.Networks)).toEqual(["apps", "data"]);
    expect(NetworkSettings.Ports).toEqual({});
    expect(origins.default).toBe(`http://${NetworkSettings.Networks.apps.IPAddress}:3838`);
    expect((await backend.usage(container)).memoryBytes).toBeGreaterThan(0);
  });

  it("passes over a host port that is taken, and says when the range is used up", async () => {
    const script = `net.createServer().listen(21000, "127.0.0.1", () => console.log("ready"))`;
    const squatter = spawn(engine.wrap(process.execPath), ["-e", script]);
    onTestFinished(() => void squatter.kill());
    await once(squatter.stdout, "data");
    const backend = await create({ portRangeStart: 21000, portRangeMax: 21002 });
    const started = await Promise.all([serve(backend), serve(backend)]);
    expect(started.map(({ origins }) => origins.default).sort()).toEqual([
      "http://127.0.0.1:21001",
      "http://127.0.0.1:21002",
    ]);
    const restarted = await create({ portRangeStart: 21000, portRangeMax: 21002 });
    await expect(restarted.start(spec())).rejects.toMatchObject({ code: "no_free_port" });
    expect(await containerCount()).toBe(2);
  });

  it("pulls from a private registry as the policy says", async () => {
    const keys = await privateImage(engine);
    const pulls = async (imagePullPolicy, changes) => {
      const reports = [];
      const app = spec({ ...keys, containerCmd: ["true"], ...changes });
      await startForTest(await create({ imagePullPolicy }), app, { onPull: (detail) => reports.push(detail) });
      return reports;
    };
    await expect(pulls("Never")).rejects.toMatchObject({ code: "image_not_found" });
    await expect(pulls("IfNotPresent", { dockerRegistryPassword: "wrong" })).rejects.toMatchObject({
      code: "registry_denied",
    });
    await expect(pulls("IfNotPresent", { containerImage: `${keys.containerImage}9` })).rejects.toMatchObject({
      code: "image_not_found",
    });
    expect(await pulls("IfNotPresent")).toContain("Asking the registry");
    expect(await pulls("IfNotPresent")).toEqual([]);
    expect(await pulls("Always")).not.toEqual([]);
  });

  it.each([
    ["command_not_found", { containerCmd: ["no-such-program"] }, "no-such-program"],
    ["network_not_found", { containerNetwork: "absent" }, "absent"],
    ["network_not_found", { containerNetworkConnections: ["absent"] }, "absent"],
    ["user_not_found", { dockerUser: "nobody-here" }, "nobody-here"],
    ["runtime_not_found", { dockerRuntime: "absent" }, "absent"],
    ["device_not_found", { dockerDeviceRequests: [{ count: -1, capabilities: [["gpu"]] }] }, "gpu"],
    ["volume_invalid", { containerVolumes: ["/tmp:relative"] }, "relative"],
    ["size_invalid", { containerMemoryLimit: "1k" }, "memory"],
    ["image_invalid", { containerImage: "Not An Image" }, "Not An Image"],
    ["registry_unreachable", { containerImage: "127.0.0.1:1/app" }, "127.0.0.1:1/app"],
  ])("reports %s with its cause and a remedy, and leaves nothing behind", async (code, keys, word) => {
    const error = await startForTest(await create(), spec(keys)).catch((error) => error);
    expect(error).toMatchObject({ code, message: expect.stringContaining(word), remedy: expect.any(String) });
    expect(await containerCount()).toBe(0);
  });

  it("ends an app that ignores SIGTERM once its time is up", async () => {
    const backend = await create();
    const container = await startForTest(backend, spec({ containerCmd: ["sleep", "600"], containerStopTimeout: 1000 }));
    await stateOnce("running", backend, container);
    const exit = engine.docker.getContainer(container.backendId).wait();
    await backend.stop(container);
    expect(await exit).toMatchObject({ StatusCode: 137 });
    expect(await containerCount()).toBe(0);
  });

  it("speaks TLS with a client certificate, and says when the engine cannot be reached", async () => {
    const url = `tcp://127.0.0.1:${await engine.expose(2376)}`;
    await serve(await create({ url, certPath }));
    const untrusted = await create({ url, certPath: certificates() });
    await expect(untrusted.list()).rejects.toMatchObject({
      code: "docker_unreachable",
      remedy: expect.stringContaining("cert-path"),
    });
    const absent = await create({ url: `unix://${scratchDir()}/docker.sock` });
    await expect(absent.inspect({ id: "any" })).rejects.toMatchObject({ code: "docker_unreachable" });
  });
});
