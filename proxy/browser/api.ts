import { buildURL } from "./page.ts";
import type { WireInstance } from "./wire.ts";

export type Failure = { ok: false; problem: "offline" | "signed-out" | "refused"; message: string };
export type Reply<Data> = { ok: true; data: Data } | Failure;

const OFFLINE: Failure = { ok: false, problem: "offline", message: "The server cannot be reached. Try again shortly." };
const SIGNED_OUT: Failure = { ok: false, problem: "signed-out", message: "You are signed out. Sign in to continue." };
const PLAIN_WORDS: Record<string, string> = {
  forbidden: "You are not allowed to do this.",
  app_stopped_or_non_existent: "This app is no longer running.",
};
/** Longer than the longest wait that the API can be asked for. */
const TIMEOUT_MS = 70_000;

let clockOffset = 0;

/** The time by the server's clock, which stamps instances and heartbeats. */
export function serverNow(): number {
  return Date.now() + clockOffset;
}

function noteClock(response: Response): void {
  const offset = Date.parse(response.headers.get("date") ?? "") - Date.now();
  // The header counts whole seconds, so a small difference says nothing.
  clockOffset = Math.abs(offset) > 3000 ? offset : 0;
}

/** Calls a route that answers in ShinyProxy's envelope. Never throws. */
export async function call<Data = null>(method: string, path: string, body?: unknown): Promise<Reply<Data>> {
  try {
    const response = await fetch(buildURL(path), {
      method,
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT_MS),
      headers: { accept: "application/json", ...(body !== undefined && { "content-type": "application/json" }) },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    if (response.type === "opaqueredirect" || response.status === 401) return SIGNED_OUT;
    noteClock(response);
    const { data } = await response.json();
    if (response.ok) return { ok: true, data };
    if (data === "shinyproxy_authentication_required") return SIGNED_OUT;
    const message = typeof data === "string" ? (PLAIN_WORDS[data] ?? data) : "The request was refused.";
    // A fault of the server says nothing about the app, so it counts as not having been able to ask.
    return { ok: false, problem: response.status >= 500 ? "offline" : "refused", message };
  } catch {
    return OFFLINE;
  }
}

export function instancePath(id: string, tail = ""): string {
  return `api/proxy/${encodeURIComponent(id)}${tail}`;
}

export function listInstances(): Promise<Reply<WireInstance[]>> {
  return call("GET", "api/proxy");
}

export function requestStop(id: string): Promise<Reply<null>> {
  return call("PUT", instancePath(id, "/status"), { status: "Stopping" });
}
