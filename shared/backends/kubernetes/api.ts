import { once } from "node:events";
import { type IncomingMessage, request as plainRequest } from "node:http";
import { type RequestOptions, request as secureRequest } from "node:https";
import { text } from "node:stream/consumers";
import type { KubeConfig, KubernetesObject, V1APIGroupList, V1APIResourceList } from "@kubernetes/client-node";
import pMap from "p-map";
import { BerthError, describeError } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";
import { SAFE_NAME_REMEDY } from "../names.ts";
import { quotaFailureIn } from "./quota.ts";

const TIMEOUT_MS = 30 * SECOND;

type Method = "GET" | "POST" | "PATCH" | "DELETE";

export type OnWarning = (text: string) => void;

const ROLE_REMEDY =
  "Allow it in the role of Berth's service account: see examples/kubernetes. A namespace that does not exist gives this answer too.";
/** How the API server's validation speaks of names, labels and keys. */
const NAME_RULE =
  /RFC 1123|DNS-1035|valid label|valid config key|name part|must be no more than \d+ |must not contain dots/;

/** The API server answered with an error status. */
export class KubernetesApiError extends BerthError {
  /** Berth's role does not allow the request. A quota or a policy answers 403 too. */
  readonly isBeyondRole: boolean;

  constructor(
    readonly status: number,
    message: string,
  ) {
    const isBeyondRole = status === 403 && /cannot \w+ resource/.test(message);
    const isBadName = status === 422 && NAME_RULE.test(message);
    const quota = status === 403 ? quotaFailureIn(message) : undefined;
    const remedy = [
      isBeyondRole && ROLE_REMEDY,
      isBadName && SAFE_NAME_REMEDY,
      quota?.remedy,
      /failed quota.*must specify/.test(message) &&
        "Give the app those requests and limits, or the namespace a LimitRange.",
    ].find((text) => typeof text === "string");
    const code = quota?.code ?? "kubernetes_refused";
    super({ code, message: `Kubernetes answered ${status}: ${message.replace(/\.?$/, ".")}`, remedy });
    this.isBeyondRole = isBeyondRole;
  }
}

/** For a `catch`: these answers become `undefined`. */
export function ignoreStatus(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof KubernetesApiError && statuses.includes(error.status)) return undefined;
    throw error;
  };
}

/** A path of the core API, such as `corePath("apps", "pods", name, "log")`. */
export function corePath(namespace: string, ...rest: string[]): string {
  return `/api/v1/namespaces/${[namespace, ...rest].map(encodeURIComponent).join("/")}`;
}

/**
 * Sends objects as they are. The library's typed client would drop fields that it does not know, and those are just
 * what an operator's patches and manifests may hold.
 */
export class Api {
  private kubeConfig: KubeConfig | undefined;
  private readonly resources = new Map<string, V1APIResourceList["resources"]>();

  constructor(private readonly config: Config) {}

  async send<T>(method: Method, path: string, body?: object, onWarning?: OnWarning): Promise<T> {
    const response = await this.exchange(method, path, {}, body).catch(unreachable);
    const [status, content] = [response.statusCode ?? 500, await text(response).catch(unreachable)];
    for (const header of response.headersDistinct.warning ?? []) onWarning?.(warningIn(header));
    if (status >= 300) throw new KubernetesApiError(status, messageIn(content));
    try {
      return JSON.parse(content) as T;
    } catch {
      return unreachable(new Error("something answered, but not with JSON"));
    }
  }

  /** Undefined when there is no such object. */
  get<T>(path: string): Promise<T | undefined> {
    return this.send<T>("GET", path).catch(ignoreStatus(404));
  }

  async list<T>(path: string, query: Record<string, string>): Promise<T[]> {
    return (await this.send<{ items: T[] }>("GET", `${path}?${new URLSearchParams(query)}`)).items;
  }

  /** With a `uid`, a newer object of the same name is left alone. One that is gone already is fine. */
  async delete(path: string, uid?: string, gracePeriodSeconds?: number): Promise<void> {
    const options = { gracePeriodSeconds, propagationPolicy: "Background", preconditions: { uid } };
    await this.send("DELETE", path, options).catch(ignoreStatus(404, 409));
  }

  /** Where objects of this one's kind and namespace are, for any kind that the cluster knows. */
  async collectionOf({ apiVersion = "", kind, metadata }: KubernetesObject): Promise<string> {
    const base = `/${apiVersion.includes("/") ? "apis" : "api"}/${apiVersion}`;
    const known = () => this.resources.get(base)?.find((one) => one.kind === kind && !one.name.includes("/"));
    if (!known()) this.resources.set(base, (await this.get<V1APIResourceList>(base))?.resources ?? []);
    const resource = known();
    if (!resource) throw new KubernetesApiError(404, `the cluster has no kind ${kind} in ${apiVersion}`);
    const scope = resource.namespaced ? `/namespaces/${encodeURIComponent(metadata?.namespace ?? "")}` : "";
    return `${base}${scope}/${resource.name}`;
  }

  /** Where a namespace's objects are, of every kind that can be listed and deleted. */
  async collectionsIn(namespace: string): Promise<string[]> {
    const { groups } = await this.send<V1APIGroupList>("GET", "/apis");
    const bases = ["/api/v1", ...groups.map(({ preferredVersion }) => `/apis/${preferredVersion?.groupVersion}`)];
    const collectionsOf = async (base: string): Promise<string[]> => {
      // A group whose own server is down answers 503.
      const list = await this.get<V1APIResourceList>(base).catch(ignoreStatus(403, 503));
      return (list?.resources ?? [])
        .filter(({ namespaced, verbs }) => namespaced && verbs.includes("list") && verbs.includes("delete"))
        .map(({ name }) => `${base}/namespaces/${encodeURIComponent(namespace)}/${name}`);
    };
    return (await pMap(bases, collectionsOf, { concurrency: 8 })).flat();
  }

  /** A reply of any size. It may take any time, but not fall silent. */
  async stream(path: string): Promise<AsyncIterable<string>> {
    const response = await this.exchange("GET", path, { timeout: TIMEOUT_MS }).catch(unreachable);
    const status = response.statusCode ?? 500;
    if (status < 300) return response.setEncoding("utf8");
    throw new KubernetesApiError(status, messageIn(await text(response).catch(unreachable)));
  }

  private async exchange(
    method: Method,
    path: string,
    { timeout }: RequestOptions,
    body?: object,
  ): Promise<IncomingMessage> {
    // Its library is large, so it waits for the first request.
    this.kubeConfig ??= (await import("./connection.ts")).loadKubeConfig(this.config);
    const payload = body ? JSON.stringify(body) : "";
    const headers = {
      "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json",
      "content-length": Buffer.byteLength(payload),
    };
    const options: RequestOptions = {
      method,
      headers,
      ...(timeout ? { timeout } : { signal: AbortSignal.timeout(TIMEOUT_MS) }),
    };
    await this.kubeConfig.applyToHTTPSOptions(options);
    const url = `${this.kubeConfig.getCurrentCluster()?.server.replace(/\/+$/, "")}${path}`;
    const request = (url.startsWith("http:") ? plainRequest : secureRequest)(url, options);
    // A failure after the headers surfaces in the body, and must not go unhandled here.
    request.on("error", () => {});
    if (timeout) request.on("timeout", () => request.destroy(new Error(`no answer in ${timeout} ms`)));
    const [response] = (await once(request.end(payload), "response")) as [IncomingMessage];
    return response;
  }
}

function unreachable(cause: unknown): never {
  if (cause instanceof BerthError) throw cause;
  throw new BerthError({
    code: "backend_unavailable",
    message: `The Kubernetes API cannot be reached (${describeError(cause)}).`,
    remedy: "Check proxy.kubernetes.url, or the kubeconfig.",
    cause,
  });
}

/** The header is `299 - "text"`. */
function warningIn(header: string): string {
  return (/"(.*)"/.exec(header)?.[1] ?? header).replace(/\\(.)/g, "$1");
}

function messageIn(content: string): string {
  try {
    return String(JSON.parse(content).message);
  } catch {
    return content.slice(0, 200);
  }
}
