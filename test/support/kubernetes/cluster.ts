import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { connect, createServer as createTcpServer } from "node:net";
import { pipeline } from "node:stream";
import { text } from "node:stream/consumers";
import { PodRun } from "./kubelet.ts";
import { exampleObjects, Refusal, validate } from "./rules.ts";

const kinds = {
  v1: ["Pod", "Service", "Secret", "ConfigMap", "PersistentVolumeClaim", "PersistentVolume", "Namespace"],
  "networking.k8s.io/v1": ["NetworkPolicy"],
};
const pluralOf = (kind) => `${kind.toLowerCase().replace(/y$/, "ie")}s`;
const isNamespaced = (kind) => !["PersistentVolume", "Namespace"].includes(kind);
const PATH = /^\/(?:api\/|apis\/([^/]+)\/)(\w+)(?:\/namespaces\/([^/]+)(?=\/))?(?:\/(\w+))?(?:\/([^/]+))?(\/log)?$/;

function mergePatch(target, patch) {
  if (typeof patch !== "object" || Array.isArray(patch)) return patch;
  const merged = { ...target };
  for (const [key, value] of Object.entries(patch)) {
    merged[key] = value === null ? undefined : mergePatch(merged[key], value);
  }
  return merged;
}

/** An API server with one node. It allows what the example's role allows, in every namespace, until `rules` changes. */
export class Cluster {
  rules = exampleObjects("rbac.yaml").find(({ kind }) => kind === "Role").rules;
  /** See `runContainer`. `{ pullError }` cannot be pulled. */
  images = { node: {} };
  nodeLabels = {};
  /** By `resource/namespace/name`. */
  objects = new Map();
  /** Each pod's `PodRun`, by its uid. */
  runs = new Map();
  /** Every request, as `{ verb, resource, name, body, authorization }`. */
  requests = [];
  /** Called with each request once it has been carried out. Throw a `Refusal` to answer with it instead. */
  after = (_request) => {};
  #nodePorts = new Map();

  /** `tls` holds the options of an HTTPS server. */
  static async start(tls) {
    const cluster = new Cluster();
    const serve = (request, response) => cluster.#serve(request, response);
    cluster.server = (tls ? createSecureServer(tls, serve) : createServer(serve)).listen(0, "127.0.0.1");
    await once(cluster.server, "listening");
    cluster.url = `${tls ? "https" : "http"}://127.0.0.1:${cluster.server.address().port}`;
    return cluster;
  }

  allow(resources, verbs = ["create", "get", "patch", "delete"], apiGroups = [""]) {
    this.rules = [...this.rules, { apiGroups, resources, verbs }];
  }

  find(resource, name, namespace = "default") {
    return this.objects.get(`${resource}/${namespace}/${name}`);
  }

  all(resource) {
    return [...this.objects].filter(([key]) => key.startsWith(`${resource}/`)).map(([, object]) => object);
  }

  /** Creates an object as an administrator would. */
  add(resource, object) {
    const { name, namespace = "" } = object.metadata;
    if (this.find(resource, name, namespace)) throw new Refusal(409, `${resource} "${name}" already exists`);
    object.metadata.uid = randomUUID();
    this.objects.set(`${resource}/${namespace}/${name}`, object);
    if (resource === "pods") this.runs.set(object.metadata.uid, new PodRun(this, object));
    if (object.spec?.type === "NodePort") this.#openNodePorts(object);
    return object;
  }

  /** What the cluster's DNS would make of a URL. */
  resolve(url) {
    const [, hostname, service, namespace] = /\/\/([^.]+)\.([^.]+)\.([^.]+)\.svc\.cluster\.local/.exec(url) ?? [];
    if (!hostname) return url;
    const pods = this.#selectedBy(this.find("services", service, namespace));
    const pod = pods.find(({ spec }) => spec.hostname === hostname && spec.subdomain === service);
    return url.replace(/\/\/[^:]+/, `//${pod.status.podIP}`);
  }

  async close() {
    for (const pod of this.all("pods")) pod.metadata.deletionTimestamp = "now";
    await Promise.all([...this.runs.values()].map((run) => run.stop(0)));
    for (const server of [...this.#nodePorts.values()].flat()) server.close();
    this.server.close().closeAllConnections();
  }

  async #serve(request, response) {
    try {
      const { pathname, searchParams } = new URL(request.url, this.url);
      const [, group = "", version, namespace = "", resource, name, log = ""] = PATH.exec(pathname);
      const verb = { GET: name ? "get" : "list", POST: "create", PATCH: "patch", DELETE: "delete" }[request.method];
      const body = JSON.parse((await text(request)) || "{}");
      const { authorization } = request.headers;
      const call = { verb, group, version, namespace, resource, name, log, body, searchParams, authorization };
      const reply = resource ? await this.#handle(call) : this.#discover(call);
      this.after(call);
      response.end(typeof reply === "string" ? reply : JSON.stringify(reply));
    } catch (error) {
      const [code, message] = error instanceof Refusal ? [error.code, error.message] : [500, error.stack];
      response.writeHead(code).end(JSON.stringify({ kind: "Status", status: "Failure", code, message }));
    }
  }

  #discover({ group, version }) {
    const known = kinds[group ? `${group}/${version}` : version];
    if (!known) throw new Refusal(404, "the server could not find the requested resource");
    return { resources: known.map((kind) => ({ kind, name: pluralOf(kind), namespaced: isNamespaced(kind) })) };
  }

  async #handle(call) {
    const { verb, group, namespace, resource, name, log, body, searchParams } = call;
    this.requests.push(structuredClone({ ...call, searchParams: undefined }));
    const allows = ({ apiGroups, resources, verbs }) =>
      apiGroups.includes(group) && resources.includes(resource + log) && verbs.includes(verb);
    if (!this.rules.some(allows)) {
      throw new Refusal(403, `${resource} is forbidden: User "berth" cannot ${verb} resource "${resource}${log}"`);
    }
    if (verb === "list") return { items: this.#list(call) };
    if (verb === "create") {
      await validate(body);
      if ((body.metadata.namespace ?? "") !== namespace) throw new Refusal(400, "the namespace does not match");
      return this.add(resource, body);
    }
    const object = this.find(resource, name, namespace);
    if (!object) throw new Refusal(404, `${resource} "${name}" not found`);
    if (log) return this.#log(object, searchParams);
    if (group === "metrics.k8s.io") return { containers: [{ usage: { cpu: "250000000n", memory: "2048Ki" } }] };
    if (verb === "patch") {
      await validate(mergePatch(object, body));
      Object.assign(object, mergePatch(object, body));
    }
    if (verb === "delete") this.#delete(`${resource}/${namespace}/${name}`, object, body);
    return object;
  }

  #list({ resource, namespace, searchParams }) {
    const pairs = (selector) => (searchParams.get(selector)?.split(",") ?? []).map((pair) => pair.split("="));
    const field = (object, path) => path.split(".").reduce((value, key) => value?.[key], object);
    return this.all(resource).filter(
      (object) =>
        object.metadata.namespace === namespace &&
        pairs("labelSelector").every(([key, value]) => object.metadata.labels?.[key] === value) &&
        pairs("fieldSelector").every(([path, value]) => field(object, path) === value),
    );
  }

  #log(pod, query) {
    const { lines, container } = this.runs.get(pod.metadata.uid);
    if (!container) throw new Refusal(400, "container is waiting to start");
    return lines
      .filter(({ time }) => Date.parse(time) >= Date.parse(query.get("sinceTime") ?? "1970"))
      .slice(-Number(query.get("tailLines") ?? Infinity))
      .map(({ time, text }) => `${query.has("timestamps") ? `${time} ` : ""}${text}\n`)
      .join("");
  }

  #delete(key, { metadata, spec }, { preconditions: { uid = metadata.uid } = {} }) {
    if (uid !== metadata.uid) throw new Refusal(409, "Precondition failed: UID");
    if (metadata.deletionTimestamp) return;
    metadata.deletionTimestamp = new Date().toISOString();
    for (const server of this.#nodePorts.get(uid) ?? []) server.close();
    const run = this.runs.get(uid);
    if (run) run.stop(spec.terminationGracePeriodSeconds ?? 30).then(() => this.objects.delete(key));
    else if (!metadata.finalizers) this.objects.delete(key);
  }

  #selectedBy({ metadata, spec }) {
    const labelSelector = Object.entries(spec.selector).map((pair) => pair.join("="));
    const searchParams = new URLSearchParams({ labelSelector });
    return this.#list({ resource: "pods", namespace: metadata.namespace, searchParams });
  }

  #openNodePorts(service) {
    const servers = service.spec.ports.map((port) => {
      const server = createTcpServer((socket) => {
        const address = this.#selectedBy(service)[0]?.status.podIP;
        if (address) pipeline(socket, connect(port.port, address), socket, () => {});
        else socket.destroy();
      });
      return server.listen(0, "127.0.0.1", () => Object.assign(port, { nodePort: server.address().port }));
    });
    this.#nodePorts.set(service.metadata.uid, servers);
  }
}
