import { describe, expect, it } from "vitest";
import { connectionOptions, engineUrl } from "../../../shared/backends/docker/endpoint.ts";
import { negotiate } from "../../../shared/backends/docker/engine.ts";
import { PullProgress } from "../../../shared/backends/docker/images.ts";
import { configOf } from "../../support/config.ts";
import { dockerHarness } from "../../support/docker-backend.ts";

const withDocker = (docker) => configOf({ proxy: { authentication: "none", docker } });

describe("finding the engine", () => {
  it("prefers the configuration, then DOCKER_HOST, then the system's socket, then a rootless one", () => {
    const env = { XDG_RUNTIME_DIR: "/run/user/7" };
    expect(engineUrl(withDocker({ url: "engine:2375" }), { DOCKER_HOST: "tcp://other" })).toBe("tcp://engine:2375");
    expect(engineUrl(withDocker({}), { DOCKER_HOST: "tcp://other" })).toBe("tcp://other");
    expect(engineUrl(withDocker({}), env, () => true)).toBe("unix:///var/run/docker.sock");
    expect(engineUrl(withDocker({}), env, (path) => path.includes("/user/"))).toBe("unix:///run/user/7/docker.sock");
  });

  it("ignores cert-path for plain HTTP, and never falls back from TLS", () => {
    const config = withDocker({ certPath: "/home/none" });
    expect(connectionOptions("http://engine:2375", config, {})).toMatchObject({ protocol: "http", port: "2375" });
    expect(() => connectionOptions("tcp://engine:2376", config, {})).toThrow("no TLS files");
    expect(() => connectionOptions("ftp://engine", config, {})).toThrow("not one that Berth can use");
  });

  it("agrees on an API version with older and newer engines", () => {
    expect(negotiate({ ApiVersion: "1.41", MinAPIVersion: "1.12" })).toBe("1.41");
    expect(negotiate({ ApiVersion: "1.52", MinAPIVersion: "1.44" })).toBe("1.47");
    expect(negotiate({ ApiVersion: "1.120", MinAPIVersion: "1.100" })).toBe("1.100");
  });
});

describe("the request for a container", () => {
  const { create, spec } = dockerHarness("docker", {});
  const request = async (keys, docker) => (await create(docker)).describe(spec(keys, { id: "one" }));

  it("asks for GPUs and the Loki driver, and holds no registry password", async () => {
    const keys = {
      dockerDeviceRequests: [
        { driver: "nvidia", deviceIds: ["0"], capabilities: [["gpu", "compute"]], options: { a: "b" } },
      ],
      dockerRegistryDomain: "registry.example",
      dockerRegistryUsername: "robot",
      dockerRegistryPassword: "hunter2",
      labels: { "berth.instance": "another", team: "data" },
    };
    const described = await request(keys, { lokiUrl: "http://loki/push" });
    expect(described.name).toBe("sp-container-one-0");
    expect(described.create.Labels).toMatchObject({ "berth.instance": "one", team: "data" });
    expect(described.create.HostConfig).toMatchObject({
      DeviceRequests: [{ Driver: "nvidia", DeviceIDs: ["0"], Capabilities: [["gpu", "compute"]], Options: { a: "b" } }],
      LogConfig: { Type: "loki", Config: { "loki-url": "http://loki/push", mode: "non-blocking" } },
      PortBindings: { "3838/tcp": [{ HostIp: "127.0.0.1", HostPort: "20000" }] },
    });
    expect(JSON.stringify(described)).not.toContain("hunter2");
  });

  it("is privileged only when the app or proxy.docker says so", async () => {
    const all = [
      await request(),
      await request({ containerPrivileged: true }),
      await request({}, { privileged: true }),
    ];
    expect(all.map(({ create }) => Boolean(create.HostConfig.Privileged))).toEqual([false, true, true]);
  });

  it("passes volumes in Docker's syntax", async () => {
    const containerVolumes = ["data:/data", "/a:/b:ro,z", "C:\\work:/work", "c:/c", "/a:/c:readonly"];
    const { create } = await request({ containerVolumes });
    expect(create.HostConfig.Binds).toEqual([...containerVolumes.slice(0, -1), "/a:/c:ro"]);
  });

  it.each([
    ["containerVolumes", ["/home/a:b:/home:ro"], "container-volumes"],
    ["containerMemoryLimit", "lots", "container-memory-limit"],
    ["containerCpuLimit", "1g", "container-cpu-limit"],
    ["containerVolumeOwner", "jack", "container-volume-owner"],
    ["containerVolumeMode", "rwx", "container-volume-mode"],
  ])("refuses %s: %j from an expression", async (field, value, key) => {
    const resolved = spec();
    const backend = await create();
    expect(() => backend.describe({ ...resolved, app: { ...resolved.app, [field]: value } })).toThrow(key);
  });
});

it("sums up a pull", () => {
  const progress = new PullProgress();
  progress.add({ id: "latest", status: "Pulling from team/app" });
  progress.add({ id: "a", status: "Already exists" });
  progress.add({ id: "b", status: "Downloading", progressDetail: { current: 2_500_000 } });
  progress.add({ id: "b", status: "Extracting", progressDetail: { current: 1 } });
  expect(String(progress)).toBe("1 of 2 layers, 2.5 MB downloaded");
});
