import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { fargateProblems } from "../../../shared/config/fargate/problems.ts";
import { fargateSize } from "../../../shared/config/fargate/size.ts";
import { checkDefinition } from "../../support/aws/ecs-rules.ts";
import { configOf, resultOf } from "../../support/config.ts";

const appOf = (keys) => configOf({ proxy: { specs: [{ id: "a", containerImage: "i", ...keys }] } }).apps[0];
const problemsOf = (keys, settings = {}) =>
  fargateProblems(appOf(keys), settings).map(({ severity, key, message }) => `${severity} ${key}: ${message}`);

describe("a Fargate size", () => {
  it.each([
    [undefined, undefined, "512", "2048"],
    ["1024", "2048", "1024", "2048"],
    ["2", "1g", "2048", "4096"],
    ["250m", "300Mi", "256", "512"],
    ["0.3 vCPU", "9 GB", "2048", "9216"],
    ["8", "17g", "8192", "20480"],
    ["0.25", "1073741824", "256", "1024"],
  ])("for %s and %s is %s units and %s MiB", (containerCpuRequest, containerMemoryLimit, cpu, memory) => {
    expect(fargateSize(appOf({ containerCpuRequest, containerMemoryLimit }))).toEqual({ cpu, memory });
  });

  it("is always one that ECS takes, and never less than asked for", () => {
    const holds = (millicores, mebibytes) => {
      const size = fargateSize({ containerCpuLimit: `${millicores}m`, containerMemoryRequest: `${mebibytes}Mi` });
      checkDefinition({ family: "f", networkMode: "awsvpc", containerDefinitions: [], ...size });
      return size.cpu / 1024 >= millicores / 1000 && size.memory >= mebibytes;
    };
    fc.assert(fc.property(fc.integer({ min: 1, max: 32_000 }), fc.integer({ min: 1, max: 244 * 1024 }), holds), {
      seed: 1,
    });
  });
});

describe("what Fargate cannot do", () => {
  it.each([
    [{ containerPrivileged: true }, /error container-privileged/],
    [{ containerDns: ["192.0.2.1"] }, /error container-dns/],
    [{ dockerDeviceRequests: [{ driver: "nvidia" }] }, /error docker-device-requests: .*GPUs/],
    [{ containerMemoryLimit: "300g" }, /error container-memory-limit: .*244 GB/],
    [{ containerCpuRequest: "64" }, /error container-cpu-request: .*32 vCPU/],
    [{ ecsEphemeralStorageSize: 500 }, /error ecs-ephemeral-storage-size/],
    [{ ecsCpuArchitecture: "sparc" }, /error ecs-cpu-architecture/],
    [{ ecsEnableExecuteCommand: true }, /error ecs-task-role/],
    [{ containerVolumes: ["/srv/#{userId}:/data"] }, /error container-volumes: .*file-system-id/],
    [{ containerVolumes: ["/var/run/docker.sock:/docker.sock"] }, /error container-volumes: .*part of a host/],
    [{ containerVolumes: ["nope:/data"] }, /error container-volumes: .*names no volume/],
    [{ containerVolumes: ["a:/data:read-only"], ecsBindVolumes: ["a"] }, /error container-volumes: .*:ro/],
    [{ containerImage: "arn:aws:ecs:r:1:task-definition/a:1", containerCmd: ["R"] }, /warning container-cmd/],
  ])("is refused by name: %j", (keys, expected) => {
    expect(problemsOf(keys)).toEqual([expect.stringMatching(expected)]);
  });

  it("leaves expressions for the launch", () => {
    expect(problemsOf({ containerMemoryLimit: "#{size}", ecsEphemeralStorageSize: "#{disk}" })).toEqual([]);
  });

  it("warns of users' folders under one role, until the role is an expression too", () => {
    const [keys, settings] = [{ containerVolumes: ["/home/#{userId}:/h"] }, { fileSystemId: "fs-1", taskRole: "r" }];
    expect(problemsOf(keys, settings)).toEqual([expect.stringMatching(/warning ecs-task-role: .*others' EFS/)]);
    expect(problemsOf({ ...keys, ecsTaskRole: "arn:#{userId}" }, settings)).toEqual([]);
  });
});

describe("a file for ECS", () => {
  const cluster = { name: "c", subnets: ["s"], securityGroups: ["g"] };
  const keysOf = (ecs, app) => {
    const specs = [{ id: "a", containerImage: "i", ...app }];
    const { errors, warnings } = resultOf({ proxy: { authentication: "none", containerBackend: "ecs", ecs, specs } });
    return [errors, warnings].map((problems) => problems.map(({ key }) => key));
  };

  it("is refused at load, by key", () => {
    expect(keysOf({ name: "c", privileged: true }, { containerPrivileged: true })[0].sort()).toEqual([
      "proxy.ecs.privileged",
      "proxy.ecs.security-groups",
      "proxy.ecs.subnets",
      "proxy.specs[0].container-privileged",
    ]);
  });

  it("may leave the cluster, roles and file system to the deployment", () => {
    expect(keysOf({}, { containerVolumes: ["/data:/data"] })).toEqual([[], ["proxy.ecs.name"]]);
    expect(keysOf(cluster, { containerVolumes: ["/data:/data"] })[0]).toEqual(["proxy.specs[0].container-volumes"]);
  });

  it("is warned when secrets have no way to the app", () => {
    expect(keysOf(cluster, { containerEnv: { DB_PASSWORD: "x" } })).toEqual([[], ["proxy.ecs.environment-bucket"]]);
  });
});
