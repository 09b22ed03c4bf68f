import { beforeEach, expect, it } from "vitest";
import { exampleRules, rule } from "../../../support/kubernetes/site.ts";

const configMap = (name, data, policy) =>
  JSON.stringify({
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name, annotations: policy && { "openanalytics.eu/sp-additional-manifest-policy": policy } },
    data,
  });

export function manifestCases(site) {
  /** A pod that no node takes is deleted at once. */
  const open = () => site.open({ kubernetes: { nodeSelector: "no=node" } });
  const existing = (name, metadata) => site.add("configmaps", { metadata: { name, ...metadata }, data: { old: "1" } });
  const data = async () => (await site.all("configmaps")).map(({ data }) => data);

  beforeEach(() =>
    site.grant([
      ...exampleRules,
      rule(["configmaps", "secrets"]),
      rule(["networkpolicies", "deployments"], undefined, ["networking.k8s.io", "apps"]),
    ]),
  );

  it("go with the last instance that uses them, unless they are persistent", async () => {
    const app = {
      kubernetesAdditionalManifests: [configMap("shared")],
      kubernetesAuthorizedAdditionalManifests: [{ manifests: [configMap("authorized")] }],
      kubernetesAdditionalPersistentManifests: [configMap("kept")],
      kubernetesAuthorizedAdditionalPersistentManifests: [{ manifests: [configMap("authorized-kept")] }],
    };
    const [first, second] = await Promise.all([open().start(site.spec(app)), open().start(site.spec(app))]);
    await open().stop(first);
    expect(await site.names("configmaps")).toEqual(["authorized", "authorized-kept", "kept", "shared"]);
    await open().stop(second);
    expect(await site.names("configmaps")).toEqual(["authorized-kept", "kept"]);
  });

  it("may be of a kind that has no namespace", async () => {
    const { kubectl } = site.cluster;
    const name = site.namespace;
    await kubectl("create", "clusterrole", name, "--resource=priorityclasses", "--verb=create,get,delete");
    await kubectl("create", "clusterrolebinding", name, `--clusterrole=${name}`, "--user=berth");
    await expect.poll(() => kubectl("auth", "can-i", "create", "priorityclasses", "--as=berth")).toMatch(/yes/);
    const manifest = `{ apiVersion: scheduling.k8s.io/v1, kind: PriorityClass, metadata: { name: ${name} }, value: 7 }`;
    const container = await open().start(site.spec({ kubernetesAdditionalManifests: [manifest] }));
    expect(await kubectl("get", "priorityclasses")).toContain(name);
    await open().stop(container);
    expect(await kubectl("get", "priorityclasses")).not.toContain(name);
  });

  it("follow their policies, and Berth deletes at a stop only what it made", async () => {
    const policies = ["CreateOnce", "patch", "Replace", "DELETE"];
    for (const policy of policies) await existing(policy.toLowerCase());
    const manifests = policies.map((policy) => configMap(policy.toLowerCase(), { new: "2" }, policy));
    const spec = site.spec({ kubernetesAdditionalManifests: manifests });
    const [container] = await Promise.all([open().start(spec), open().start(spec)]);
    expect(await data()).toEqual([{ old: "1" }, { old: "1", new: "2" }, { new: "2" }]);
    const deletions = site.api.requests.filter(({ method, path }) => method === "DELETE" && path.endsWith("/replace"));
    expect(deletions).toHaveLength(1);
    await open().stop(container);
    expect(await site.names("configmaps")).toEqual(["createonce", "patch"]);
  });

  it("wait for an object that is being deleted, and then make it anew", async () => {
    await existing("claim", { finalizers: ["example.org/in-use"] });
    await site.cluster.api("DELETE", site.pathOf("configmaps/claim"));
    const started = open().start(site.spec({ kubernetesAdditionalManifests: [configMap("claim", { new: "2" })] }));
    await expect.poll(() => site.api.requests.filter(({ path }) => path.endsWith("/claim")).length).toBeGreaterThan(3);
    await site.cluster.api("PATCH", site.pathOf("configmaps/claim"), { metadata: { finalizers: null } });
    await started;
    expect(await data()).toEqual([{ new: "2" }]);
  });

  it("may have numbers and booleans where Kubernetes wants text", async () => {
    const kubernetesAdditionalManifests = [
      "{ apiVersion: v1, kind: ConfigMap, metadata: { name: 42 }, data: { port: 8080, version: 1.10, agent: 007, debug: yes } }",
      "{ apiVersion: v1, kind: Secret, metadata: { name: pin }, stringData: { pin: 0123 } }",
      `{ apiVersion: v1, kind: Service, metadata: { name: db }, spec: { selector: { user: 42 }, ports: [{ port: 5432 }] } }`,
      `{ apiVersion: apps/v1, kind: Deployment, metadata: { name: db }, spec: {
         replicas: 0, selector: { matchLabels: { user: 42 } }, template: { metadata: { labels: { user: 42 } }, spec: {
           volumes: [{ name: v, persistentVolumeClaim: { claimName: 42 } }],
           containers: [{ name: db, image: greeter, args: [sleep, 9], env: [{ name: PORT, value: 5432 }] }] } } } }`,
    ];
    await open().start(site.spec({ kubernetesAdditionalManifests }));
    expect(await data()).toEqual([{ port: "8080", version: "1.10", agent: "007", debug: "yes" }]);
    expect(atob((await site.all("secrets"))[0].data.pin)).toBe("0123");
    expect(site.logged()).toBe("");
  });

  it("are sent whole, and removed when the pod is then refused", async () => {
    const policy = `{ apiVersion: networking.k8s.io/v1, kind: NetworkPolicy, metadata: { name: p },
      spec: { podSelector: {}, ingress: [{ from: [{ podSelector: {} }] }] } }`;
    const path = `/apis/networking.k8s.io/v1/namespaces/${site.namespace}/networkpolicies`;
    const spec = site.spec({ kubernetesAdditionalManifests: [policy], labels: { user: "not a label" } });
    await expect(open().start(spec)).rejects.toThrow(/422.*metadata.labels/);
    expect((await site.cluster.api("GET", `${path}/p`)).spec.ingress[0].from).toHaveLength(1);
    expect(await open().list()).toMatchObject([{ id: spec.id, exited: true }]);
    await open().stop({ id: spec.id });
    expect((await site.cluster.api("GET", path)).items).toEqual([]);
  });

  it("of a kind that the cluster lacks are refused before anything is made", async () => {
    const thing = "{ apiVersion: x.io/v1, kind: Thing, metadata: { name: t } }";
    const spec = site.spec({ kubernetesAdditionalManifests: [thing] });
    await expect(open().start(spec)).rejects.toThrow(/no kind Thing in x.io\/v1/);
    expect(await open().list()).toEqual([]);
  });
}
