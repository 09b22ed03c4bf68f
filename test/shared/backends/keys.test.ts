// The back ends' keys that no larger test sets. Each is written as in a file, and changes what a back end does.
import { describe, expect, it } from "vitest";
import { publishedOrigin } from "../../../shared/backends/docker/addresses.ts";
import { definitionRequest } from "../../../shared/backends/ecs/definition-request.ts";
import { runPlan } from "../../../shared/backends/ecs/run-request.ts";
import { addressesOf } from "../../../shared/backends/kubernetes/addresses.ts";
import { kubernetesRequest } from "../../../shared/backends/kubernetes/request.ts";
import { loadBackend } from "../../../shared/backends/load.ts";
import { timeoutFailure } from "../../../shared/lifecycle/core/deadlines.ts";
import { planLaunch } from "../../../shared/lifecycle/plan/container.ts";
import { draftInstance } from "../../../shared/lifecycle/start/admit.ts";
import { dryRunStore } from "../../../shared/store/dry-run-store.ts";
import { ecsConfig, useEcsSite } from "../../support/aws/ecs-site.ts";
import { containerSpec, stateOnce } from "../../support/backend-contract.ts";
import { configOf } from "../../support/config.ts";
import { instanceRecord } from "../../support/instances.ts";
import { recordingLog } from "../../support/scratch.ts";

const { log } = recordingLog();
const store = dryRunStore();

function configFor(backend, proxy = {}, app = {}) {
  const specs = [{ id: "hello", "container-image": "greeter", ...app }];
  return configOf({ proxy: { "container-backend": backend, ...proxy, specs } });
}
const backendFor = (config) => loadBackend({ config, store, deploymentId: "d", dataDir: "", log });

it.each([
  ["ecs", { ecs: { "service-wait-time": 7000 } }],
  ["docker-swarm", { docker: { "service-wait-time": 7000 } }],
  ["kubernetes", { kubernetes: { "pod-wait-time": 7000 } }],
])("gives up a container on %s that is not running within %j", async (name, proxy) => {
  const backend = await backendFor(configFor(name, proxy));
  const pending = instanceRecord({ settings: {}, container: { id: "c" }, reached: { provisioning: 0 } });
  const codes = [7000, 7001].map((now) => timeoutFailure(pending, backend, now)?.code);
  expect(codes).toEqual([undefined, "container_timeout"]);
});

describe("proxy.ecs", () => {
  const site = useEcsSite();
  const logs = { "enable-cloud-watch": true, region: "eu-west-1" };

  function requestsOf(ecs, app) {
    const config = configFor("ecs", { ecs }, app);
    const [spec, place] = [containerSpec(config.apps[0]), { deploymentId: "d", settings: config.ecs }];
    const [container] = definitionRequest(spec, place, {}).containerDefinitions;
    const [{ networkConfiguration }] = runPlan(spec, place, { taskDefinition: "t:1", container }).requests;
    return {
      ...container.logConfiguration?.options,
      ...container.repositoryCredentials,
      ...networkConfiguration.awsvpcConfiguration,
    };
  }

  it.each([
    [{ "cloud-watch-group-prefix": "/apps/" }, "awslogs-group", "/ecs/sp-hello", "/apps/sp-hello"],
    [{ "cloud-watch-region": "eu-north-1" }, "awslogs-region", "eu-west-1", "eu-north-1"],
    [{ "cloud-watch-stream-prefix": "team" }, "awslogs-stream-prefix", "ecs", "team"],
    [{ "default-repository-credentials-parameter": "arn:login" }, "credentialsParameter", undefined, "arn:login"],
    [{ "assign-public-ip": true }, "assignPublicIp", "DISABLED", "ENABLED"],
  ])("%j sets %s", (keys, field, without, expected) => {
    expect([requestsOf(logs)[field], requestsOf({ ...logs, ...keys })[field]]).toEqual([without, expected]);
  });

  it("lets an app replace the default registry login, or have none", () => {
    const loginOf = (own) =>
      requestsOf(
        { "default-repository-credentials-parameter": "arn:login" },
        { "ecs-repository-credentials-parameter": own },
      ).credentialsParameter;
    expect(["arn:own", ""].map(loginOf)).toEqual(["arn:own", undefined]);
  });

  it.each([
    [false, "DISABLED"],
    [true, "ENABLED"],
  ])("transit-encryption: %s on an EFS volume is %s", (encrypted, expected) => {
    const volume = { name: "data", "file-system-id": "fs-1", "transit-encryption": encrypted };
    const config = configFor("ecs", {}, { "ecs-efs-volumes": [volume], "container-volumes": ["data:/data"] });
    const { volumes } = definitionRequest(
      containerSpec(config.apps[0]),
      { deploymentId: "d", settings: config.ecs },
      {},
    );
    expect(volumes).toMatchObject([{ efsVolumeConfiguration: { transitEncryption: expected } }]);
  });

  it("container-protocol is the scheme of a task's address", async () => {
    const backend = site.open({ config: ecsConfig({}, { "container-protocol": "https" }) });
    const { origins } = await stateOnce("running", backend, await backend.start(site.spec()));
    expect(origins.default).toMatch(/^https:\/\/[\d.]+:3838$/);
  });
});

describe("proxy.docker", () => {
  it.each([
    [{}, "http://127.0.0.1:20000"],
    [{ "target-url": "https://engine.example" }, "https://engine.example:20000"],
    [{ "target-url": "http://engine.example", "container-protocol": "https" }, "https://engine.example:20000"],
    [{ "target-bind-ip": "192.0.2.7" }, "http://localhost:20000"],
  ])("%j reaches a published port at %s", (docker, origin) => {
    expect(publishedOrigin(configFor("docker", { docker }).docker, 20_000)).toBe(origin);
  });

  it("target-bind-ip is the address that ports are published on", async () => {
    const config = configFor("docker", { docker: { "target-bind-ip": "192.0.2.7" } });
    const { create } = (await backendFor(config)).describe(containerSpec(config.apps[0]));
    expect(create.HostConfig.PortBindings["3838/tcp"]).toMatchObject([{ HostIp: "192.0.2.7" }]);
  });
});

describe("proxy.kubernetes", () => {
  it.each([
    [{}, "10.0.0.7", "http://10.0.0.7:3838"],
    [{}, "fd00::7", "http://[fd00::7]:3838"],
    [{ "container-protocol": "https" }, "10.0.0.7", "https://app.sp-headless-service.default.svc.cluster.local:3838"],
    [
      { "container-protocol": "https", "cluster-domain": "lab.example" },
      "10.0.0.7",
      "https://app.sp-headless-service.default.svc.lab.example:3838",
    ],
  ])("%j reaches the pod %s at %s", (keys, podIP, origin) => {
    const kubernetes = { "internal-networking": true, ...keys };
    const config = configFor("kubernetes", { kubernetes }, { "resource-name": "app" });
    const { pod } = kubernetesRequest(containerSpec(config.apps[0]), { config, deploymentId: "d" });
    expect(addressesOf({ ...pod, status: { podIP } }, undefined, config).origins.default).toBe(origin);
  });
});

describe("a strict-expression narrows the groups of", () => {
  const accessControl = { groups: ["lab"], "strict-expression": "#{userId == 'ada'}" };
  const manifests = ["{ apiVersion: v1, kind: ConfigMap, metadata: { name: reserved } }"];

  it.each([
    [
      "kubernetes-authorized-pod-patches",
      { patches: "- { op: add, path: /spec/serviceAccountName, value: reserved }" },
    ],
    ["kubernetes-authorized-additional-manifests", { manifests }],
    ["kubernetes-authorized-additional-persistent-manifests", { manifests }],
  ])("%s", async (key, entry) => {
    const config = configFor("kubernetes", {}, { [key]: [{ "access-control": accessControl, ...entry }] });
    const getsIt = async (name, groups) => {
      const viewer = { config, user: { name, groups }, log };
      const instance = draftInstance({ app: config.apps[0], viewer, via: "frame", name: "_" }, store.sealer);
      const { spec } = await planLaunch(instance, { app: config.apps[0], config }, store.sealer, log);
      return JSON.stringify(kubernetesRequest(spec, { config, deploymentId: "d" })).includes("reserved");
    };
    expect([await getsIt("ada", ["LAB"]), await getsIt("bob", ["LAB"]), await getsIt("ada", [])]).toEqual([
      true,
      false,
      false,
    ]);
  });
});
