import { request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import { connect, type Socket } from "node:net";
import { urlToHttpOptions } from "node:url";
import { describeError, errorCode } from "../../base/errors.ts";
import type { Instance } from "../../model/instance.ts";
import { basePathOf } from "../../model/serving.ts";

const READY_STATUSES = [200, 301, 302, 303, 307, 308];

export interface ProbeResult {
  ready: boolean;
  url: string;
  /** Of the reply, if one came. */
  status?: number;
  /** What happened, to follow "the last try". */
  outcome: string;
}

/** Asks the app for its first page, as no user. Undefined while the instance's address is not known. */
export async function probe(instance: Instance, signal?: AbortSignal): Promise<ProbeResult | undefined> {
  const origin = instance.origins?.default;
  const mapping = instance.resolved?.ports.at(-1);
  if (!origin || !mapping) return undefined;
  const { serving = {} } = instance.settings;
  const url = `${origin}${basePathOf(instance, mapping)}/${serving.readinessPath?.replace(/^\//, "") ?? ""}`;
  try {
    const status = await statusOf(url, instance.settings.probeTimeoutMs, signal);
    return { ready: meansReady(status, instance), url, status, outcome: `was answered with status ${status}` };
  } catch (error) {
    const outcome = errorCode(error) === "ECONNREFUSED" ? "found nothing listening" : `failed: ${describeError(error)}`;
    return { ready: false, url, outcome };
  }
}

function meansReady(status: number, { kind, settings }: Instance): boolean {
  const readinessStatuses = settings.serving?.readinessStatuses;
  if (readinessStatuses?.length) return readinessStatuses.includes(status);
  // A service that goes by identity headers refuses a probe, which has none.
  return kind === "service" ? status >= 200 && status < 500 : READY_STATUSES.includes(status);
}

/** Most probes find nothing listening, and learn it at a fraction of the cost if no request is built first. */
function connectTo(url: URL, timeoutMs: number, signal?: AbortSignal): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: urlToHttpOptions(url).hostname ?? "", port: Number(url.port || 80) });
    // It runs on through the request.
    const timer = setTimeout(() => socket.destroy(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs).unref();
    // Not the option `signal`, whose listener Node 20 leaves on the signal after the socket has closed.
    const abort = (): void => void socket.destroy(signal?.reason);
    signal?.addEventListener("abort", abort);
    socket.on("error", reject).on("close", () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    });
    socket.on("connect", () => resolve(socket));
  });
}

async function statusOf(url: string, timeoutMs: number, signal?: AbortSignal): Promise<number> {
  const socket = url.startsWith("https:") ? undefined : await connectTo(new URL(url), timeoutMs, signal);
  const connection = socket ? { createConnection: () => socket, defaultPort: 80 } : { agent: false };
  return new Promise((resolve, reject) => {
    // As tolerant as the gateway is. Only the status is read.
    const options = { ...connection, signal, insecureHTTPParser: true, maxHeaderSize: 256 * 1024 };
    const request = (url.startsWith("https:") ? httpsRequest : httpRequest)(url, options, (reply) => {
      resolve(reply.statusCode ?? 0);
      // Some servers log a client that leaves early as an error.
      reply.on("error", reject).resume();
    });
    const timer = setTimeout(() => request.destroy(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs).unref();
    // Without this listener, Node closes the connection and reports neither a reply nor an error.
    request.on("upgrade", (reply, socket) => {
      socket.destroy();
      resolve(reply.statusCode ?? 0);
    });
    request.on("error", reject).on("close", () => {
      clearTimeout(timer);
      reject(new Error("the connection was closed"));
    });
    request.end();
  });
}
