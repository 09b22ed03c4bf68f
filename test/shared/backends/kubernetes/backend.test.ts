import { describe, expect, it } from "vitest";
import { backendContract, fetchText, nodePrograms, stateOnce } from "../../../support/backend-contract.ts";
import { Refusal } from "../../../support/kubernetes/rules.ts";
import { kubernetesConfig, useKubernetesSite } from "../../../support/kubernetes/site.ts";

const site = useKubernetesSite();
const withToken = { env: { TOKEN: "s3cret" }, secretEnv: ["TOKEN"] };
const patch = (...operations) => JSON.stringify(operations);
const names = (resource) => site.cluster.all(resource).map(({ metadata }) => metadata.name);

async function variablesOf(spec, backend = site.open()) {
  const { origins } = await stateOnce("running", backend, await backend.start(spec));
  return JSON.parse(await fetchText(origins.default));
}

for (const internalNetworking of [false, true]) {
  backendContract(`Kubernetes (${internalNetworking ? "internal networking" : "node ports"})`, {
    create: (place) => site.open({ ...place, kubernetes: { internalNetworking } }),
    app: (program) => kubernetesConfig({ containerImage: "node", containerCmd: nodePrograms[program] }).apps[0],
    fetchText: async (url) => fetchText(site.cluster.resolve(url)),
  });
}

describe("variables", () => {
  it("that are secret stay out of the pod, in a Secret that goes with it", async () => {
    const [backend, spec] = [site.open(), site.spec({}, withToken)];
    expect(await variablesOf(spec, backend)).toEqual(withToken.env);
    expect(JSON.stringify(site.cluster.all("pods"))).not.toContain("s3cret");
    await backend.stop({ id: spec.id });
    expect([...site.cluster.objects.keys()]).toEqual([]);
  });

  it("still arrive under a role without secrets, with a warning", async () => {
    site.cluster.rules = site.cluster.rules.filter(({ resources }) => !resources.includes("secrets"));
    expect(await variablesOf(site.spec({}, withToken))).toEqual(withToken.env);
    expect(site.logged()).toMatch(/WARN.*can read apps' secret variables/);
  });

  it("refer to secrets and to each other only where the operator wrote so", async () => {
    site.cluster.add("secrets", { metadata: { name: "db", namespace: "default" }, stringData: { password: "pw" } });
    const containerEnv = { DB: "secretKeyRef:db:password", URL: "x:$(DB)@db", NAME: "#{userId}", NICK: "#{userId}" };
    const env = { ...containerEnv, NAME: "secretKeyRef:db:password", NICK: "$(DB) $$ $$(DB)" };
    const variables = await variablesOf(site.spec({ containerEnv }, { env }), site.open());
    expect(variables).toEqual({ ...env, DB: "pw", URL: "x:pw@db" });
  });
});

describe("a pod that cannot run", () => {
  const volume = { op: "add", path: "/spec/volumes/-", value: { name: "v", configMap: { name: "absent" } } };
  const env = {
    op: "add",
    path: "/spec/containers/0/env/-",
    value: { name: "A", valueFrom: { secretKeyRef: { name: "absent", key: "k" } } },
  };

  it.each([
    [{ containerImage: "nope" }, {}, /^exited.*cannot be pulled.*nope: not found.*image-pull-secret/],
    [{ containerImage: "busy" }, {}, /^pending pulling.*429 Too Many Requests/],
    [{}, { nodeSelector: "gpu=yes" }, /^pending provisioning No node can take the pod.*selector/],
    [{ kubernetesPodPatches: patch(volume) }, {}, /^pending.*MountVolume.SetUp failed/],
    [{ kubernetesPodPatches: patch(env) }, {}, /^pending.*secret "absent" not found/],
  ])("says why (%#)", async (app, kubernetes, expected) => {
    site.cluster.images.busy = { pullError: "429 Too Many Requests" };
    const backend = site.open({ kubernetes });
    const container = await backend.start(site.spec(app));
    await expect.poll(async () => Object.values(await backend.inspect(container)).join(" ")).toMatch(expected);
    expect(await backend.logs(container, 5)).toEqual([]);
  });

  it("says that it ran out of memory", async () => {
    const backend = site.open();
    const container = await backend.start(site.spec({ containerImage: "node", containerCmd: nodePrograms.serve }));
    await stateOnce("running", backend, container);
    expect(await backend.usage(container)).toEqual({ cpuCores: 0.25, memoryBytes: 2 * 1024 ** 2 });
    for (const run of site.cluster.runs.values()) run.runOutOfMemory();
    const state = await stateOnce("exited", backend, container);
    expect(state).toMatchObject({ reason: "The app ran out of memory.", exitCode: 137 });
  });
});

describe("a start", () => {
  it("whose reply timed out leaves a pod that the sweep finds, in whatever namespace", async () => {
    site.cluster.after = ({ verb, resource }) => {
      if (verb === "create" && resource === "pods") throw new Refusal(504, "Timeout");
    };
    const kubernetesPodPatches = patch(
      { op: "replace", path: "/metadata/namespace", value: "jack" },
      { op: "replace", path: "/metadata/labels", value: {} },
    );
    const spec = site.spec({ kubernetesPodPatches }, withToken);
    await expect(site.open().start(spec)).rejects.toMatchObject({ retry: "same" });
    const [container] = await site.open().list();
    expect(container.backendId).toBe(`jack/sp-pod-${spec.id}-0`);
    await site.open().stop(container);
    expect([...site.cluster.objects.keys()]).toEqual([]);
  });

  it("names what the role lacks, and a server that is not there", async () => {
    site.cluster.rules = [];
    const refused = { message: expect.stringContaining('cannot get resource "pods"'), remedy: expect.any(String) };
    await expect(site.open().start(site.spec())).rejects.toMatchObject(refused);
    await site.cluster.close();
    await expect(site.open().start(site.spec())).rejects.toMatchObject({ code: "backend_unavailable", retry: "same" });
    await expect(site.open().inspect({ id: "a" })).rejects.toThrow(/cannot be reached/);
  });

  it("never takes over, or stops, another instance's pod of the same name", async () => {
    const backend = site.open();
    const [first, second] = [site.spec({ resourceName: "Zoë@x.org" }), site.spec({ resourceName: "Zoë@x.org" })];
    const container = await backend.start(first);
    await expect(backend.start(second)).rejects.toMatchObject({ code: "name_taken" });
    await backend.stop({ ...container, id: second.id });
    expect(names("pods")).toEqual([expect.stringMatching(/^zo-x-org-\w{8}$/)]);
  });

  it("gives each port mapping a node port", async () => {
    const ports = [8080, 3838].map((port, index) => ({ name: index ? "default" : "api", port, targetPath: "" }));
    const backend = site.open();
    const { origins } = await stateOnce("running", backend, await backend.start(site.spec({}, { ports })));
    expect(origins.api).not.toBe(origins.default);
    expect(await fetchText(origins.default)).toBe("{}");
  });
});

describe("additional manifests", () => {
  const configMap = (name, data, policy) =>
    JSON.stringify({
      apiVersion: "v1",
      kind: "ConfigMap",
      metadata: { name, annotations: policy && { "openanalytics.eu/sp-additional-manifest-policy": policy } },
      data,
    });
  const existing = (name, metadata) =>
    site.cluster.add("configmaps", {
      ...JSON.parse(configMap(name, { old: "1" })),
      metadata: { name, namespace: "default", ...metadata },
    });

  it("go with the last instance that uses them, unless they are persistent", async () => {
    site.cluster.allow(["configmaps", "persistentvolumes"]);
    const app = {
      kubernetesAdditionalManifests: [
        configMap("shared"),
        "{ apiVersion: v1, kind: PersistentVolume, metadata: { name: pv } }",
      ],
      kubernetesAuthorizedAdditionalManifests: [{ manifests: [configMap("authorized")] }],
      kubernetesAdditionalPersistentManifests: [configMap("kept")],
      kubernetesAuthorizedAdditionalPersistentManifests: [{ manifests: [configMap("authorized-kept")] }],
    };
    const [first, second] = await Promise.all([site.open().start(site.spec(app)), site.open().start(site.spec(app))]);
    await site.open().stop(first);
    expect([...names("configmaps"), ...names("persistentvolumes")]).toEqual([
      "shared",
      "authorized",
      "kept",
      "authorized-kept",
      "pv",
    ]);
    await site.open().stop(second);
    expect([...names("configmaps"), ...names("persistentvolumes")]).toEqual(["kept", "authorized-kept"]);
  });

  it("follow their policies, and Berth deletes at a stop only what it made", async () => {
    site.cluster.allow(["configmaps"]);
    const policies = ["CreateOnce", "patch", "Replace", "DELETE"];
    for (const policy of policies) existing(policy.toLowerCase());
    const manifests = policies.map((policy) => configMap(policy.toLowerCase(), { new: "2" }, policy));
    const spec = site.spec({ kubernetesAdditionalManifests: manifests });
    const [container] = await Promise.all([site.open().start(spec), site.open().start(spec)]);
    expect(site.cluster.all("configmaps").map(({ data }) => data)).toEqual([
      { old: "1" },
      { old: "1", new: "2" },
      { new: "2" },
    ]);
    expect(site.cluster.requests.filter(({ verb, name }) => verb === "delete" && name === "replace")).toHaveLength(1);
    await site.open().stop(container);
    expect(names("configmaps")).toEqual(["createonce", "patch"]);
  });

  it("wait for an object that is being deleted, and then make it anew", async () => {
    site.cluster.allow(["configmaps"]);
    existing("claim", { deletionTimestamp: "now", finalizers: ["in-use"] });
    const started = site.open().start(site.spec({ kubernetesAdditionalManifests: [configMap("claim", { new: "2" })] }));
    await expect.poll(() => site.cluster.requests.filter(({ name }) => name === "claim").length).toBeGreaterThan(3);
    site.cluster.objects.clear();
    await started;
    expect(site.cluster.find("configmaps", "claim").data).toEqual({ new: "2" });
  });

  it("are sent whole, and removed when the pod is then refused", async () => {
    site.cluster.allow(["networkpolicies"], undefined, ["networking.k8s.io"]);
    const policy = `{ apiVersion: networking.k8s.io/v1, kind: NetworkPolicy, metadata: { name: p },
      spec: { podSelector: {}, ingress: [{ from: [{ podSelector: {} }] }] } }`;
    const spec = site.spec({ kubernetesAdditionalManifests: [policy], labels: { user: "not a label" } });
    await expect(site.open().start(spec)).rejects.toThrow(/422.*metadata.labels/);
    expect(site.cluster.find("networkpolicies", "p").spec.ingress[0].from).toHaveLength(1);
    expect(await site.open().list()).toMatchObject([{ id: spec.id, exited: true }]);
    await site.open().stop({ id: spec.id });
    expect([...site.cluster.objects.keys()]).toEqual([]);
  });

  it("of a kind that the cluster lacks are refused before anything is made", async () => {
    const spec = site.spec({
      kubernetesAdditionalManifests: ["{ apiVersion: x.io/v1, kind: Thing, metadata: { name: t } }"],
    });
    await expect(site.open().start(spec)).rejects.toThrow(/no kind Thing in x.io\/v1/);
    expect(await site.open().list()).toEqual([]);
  });
});

it("adopts, serves and stops a pod that ShinyProxy started", async () => {
  const annotations = {
    "openanalytics.eu/sp-proxy-id": "old",
    "openanalytics.eu/sp-port-mappings": '[{"name":"default","port":3838,"targetPath":""}]',
  };
  const labels = { app: "random", "openanalytics.eu/sp-proxied-app": "true" };
  site.cluster.add("pods", {
    metadata: { name: "sp-pod-old-0", namespace: "default", labels, annotations },
    spec: { containers: [{ name: "sp-container-0", image: "greeter" }] },
  });
  site.cluster.add("services", {
    metadata: { name: "sp-service-old-0", namespace: "default" },
    spec: { type: "NodePort", selector: { app: "random" }, ports: [{ port: 3838 }] },
  });
  const backend = site.open();
  await expect.poll(() => backend.adoptable()).toMatchObject([{ runtime: annotations, image: "greeter" }]);
  const [{ container }] = await backend.adoptable();
  expect(await backend.list()).toEqual([]);
  expect(await fetchText((await stateOnce("running", backend, container)).origins.default)).toBe("{}");
  await backend.stop(container);
  expect([...site.cluster.objects.keys()]).toEqual([]);
});
