import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { beforeEach, expect, onTestFinished, vi } from "vitest";
import { createKubernetesBackend } from "../../../shared/backends/kubernetes/backend.ts";
import { containerSpec, stateOnce } from "../backend-contract.ts";
import { spawnBerth } from "../berth.ts";
import { recordingLog } from "../scratch.ts";
import { shareStore } from "../shared-store.ts";
import { kubernetesConfig } from "./config.ts";
import { exampleObjects } from "./example.ts";
import { startFaultyApi } from "./faulty-api.ts";

const RBAC = "/apis/rbac.authorization.k8s.io/v1";
export const exampleRules = exampleObjects("rbac.yaml").find(({ kind }) => kind === "Role").rules;

export const rule = (resources, verbs = ["create", "get", "patch", "delete"], apiGroups = [""]) => ({
  apiGroups,
  resources,
  verbs,
});

/** JSON Patch text that adds each value at its path. */
export const adding = (values) =>
  JSON.stringify(Object.entries(values).map(([path, value]) => ({ op: "add", path, value })));

/** What the image `greeter` answers with. */
export const variablesIn = (text) => Object.fromEntries([...text.matchAll(/^(\w+)=(.*)/gm)].map(([, ...pair]) => pair));

/** Gives each test a deployment, and a namespace in which Berth has the example's role and no more. */
export function useKubernetesSite(cluster) {
  const pathOf = (resource, namespace = site.namespace) => `/api/v1/namespaces/${namespace}/${resource}`;

  /** Resolves once the API server goes by the rules. */
  async function grant(rules, namespace = site.namespace) {
    const marker = `marker-${randomUUID()}`;
    const marked = [...rules, { ...rule(["endpoints"], ["get"]), resourceNames: [marker] }];
    await cluster.api("PATCH", `${RBAC}/namespaces/${namespace}/roles/berth`, { rules: marked });
    const ask = async () => (await cluster.fetchAs("berth", pathOf(`endpoints/${marker}`, namespace))).text();
    await vi.waitFor(async () => expect(await ask()).toContain("not found"), { timeout: 50_000, interval: 20 });
  }

  async function newNamespace(rules = exampleRules) {
    const name = `test-${randomUUID().slice(0, 8)}`;
    await cluster.api("POST", "/api/v1/namespaces", { metadata: { name } });
    onTestFinished(() => cluster.api("DELETE", `${pathOf("pods", name)}?gracePeriodSeconds=0`));
    const metadata = { name: "berth" };
    const binding = { metadata, roleRef: { kind: "Role", name: "berth" }, subjects: [{ kind: "User", name: "berth" }] };
    await cluster.api("POST", `${RBAC}/namespaces/${name}/roles`, { metadata });
    await cluster.api("POST", `${RBAC}/namespaces/${name}/rolebindings`, binding);
    await grant(rules, name);
    await vi.waitFor(() => cluster.api("GET", pathOf("serviceaccounts/default", name)), {
      timeout: 50_000,
      interval: 20,
    });
    return name;
  }

  const site = {
    cluster,
    grant,
    newNamespace,
    pathOf,
    /** A back end, as another process would make it. */
    open({ kubernetes = {}, root = {}, ...options } = {}) {
      const { deploymentId, store, log, api, namespace } = site;
      const config = kubernetesConfig({}, { url: api.url, namespace, internalNetworking: true, ...kubernetes }, root);
      return createKubernetesBackend({ config, deploymentId, store, log, ...options });
    },
    spec: (app = {}, overrides = {}) => containerSpec(kubernetesConfig(app).apps[0], overrides),
    /** The built server, on the node's network. `options` are as for `spawnBerth`. */
    async spawn(proxy, { kubeconfig = join(cluster.folder, "berth.kubeconfig"), ...options } = {}) {
      const keys = {
        proxy: {
          "container-backend": "kubernetes",
          kubernetes: { namespace: site.namespace, "internal-networking": true },
          "stop-proxies-on-shutdown": false,
          ...proxy,
        },
      };
      const prefix = [...cluster.enter, "env", `KUBECONFIG=${kubeconfig}`];
      const berth = await spawnBerth(keys, { ...options, prefix });
      const url = `http://127.0.0.1:${await cluster.expose(berth.port)}/`;
      return { ...berth, script: (...login) => berth.script(...login).at(url) };
    },
    /** As an administrator. */
    add: (resource, object, namespace) => cluster.api("POST", pathOf(resource, namespace), object),
    async all(resource, namespace) {
      const { items } = await cluster.api("GET", pathOf(resource, namespace));
      return items.filter(({ metadata }) => !["kube-root-ca.crt", "sp-headless-service"].includes(metadata.name));
    },
    names: async (resource, namespace) => (await site.all(resource, namespace)).map(({ metadata }) => metadata.name),
    /** The names of all that Berth may have made. */
    leftIn: async (namespace) =>
      (
        await Promise.all(["pods", "services", "secrets", "configmaps"].map((kind) => site.names(kind, namespace)))
      ).flat(),
    /** The variables of a `greeter`, once it answers. */
    async variablesOf(backend, container) {
      const { origins } = await stateOnce("running", backend, container);
      return variablesIn(await vi.waitFor(() => cluster.fetchText(origins.default), 50_000));
    },
  };
  shareStore(site);
  beforeEach(async () => {
    const { log, text: logged } = recordingLog();
    const api = await startFaultyApi({ cluster });
    onTestFinished(api.close);
    Object.assign(site, { api, namespace: await newNamespace(), deploymentId: randomUUID(), log, logged });
  });
  return site;
}
