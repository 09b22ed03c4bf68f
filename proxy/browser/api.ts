import { PAGE_USER_HEADER } from "./messages.ts";
import { buildURL, pageUser } from "./page.ts";
import { REFERENCE_HEADER } from "./reference.ts";
import type { WireInstance } from "./wire.ts";

/** ShinyProxy's API words its refusals for programmers, and scripts depend on that. The first match wins. */
const REWORDINGS: Array<[RegExp, string]> = [
  [/^forbidden$/, "You have no access to this, or it no longer exists."],
  [/^app_stopped_or_non_existent$|^Cannot stop proxy/, "This app is no longer running."],
  [/^bad request$/, "The server could not accept what was entered. Check it, and try again."],
  [/^Cannot transfer app because no userId/, "Enter the user name of the new owner."],
  [/^Cannot transfer app because the proxy is already owned/, "This app is yours already."],
  [/^Cannot transfer app because it is not in Up status/, "Only an app that is running can be transferred."],
  [
    /^No parameters provided|^Invalid number of parameters/,
    "Choose a value for each option. If none is missing, reload the page.",
  ],
  [/^Cannot report issue: no message/, "Describe what went wrong."],
  [
    /^Error while sending e-mail$/,
    "Your report could not be sent, because the mail server did not take it. Try again later.",
  ],
];

function friendlyMessage(refusal: string): string {
  return REWORDINGS.find(([pattern]) => pattern.test(refusal))?.[1] ?? refusal;
}

export interface Failure {
  ok: false;
  problem: "offline" | "signed-out" | "refused";
  message: string;
  /** The cause, where the server names one. A fault of its own is `server_fault`. */
  code?: string;
  /** What finds the cause in the admin pages. */
  reference?: string;
  /** How many instances the user may have, where that refused a start. */
  limit?: number;
}
export type Reply<Data> = { ok: true; data: Data } | Failure;

const OFFLINE: Failure = { ok: false, problem: "offline", message: "The server cannot be reached. Try again shortly." };
const SIGNED_OUT: Failure = { ok: false, problem: "signed-out", message: "You are signed out. Sign in to continue." };
/** Longer than the longest wait that the API can be asked for. */
const TIMEOUT_MS = 70_000;
/** For a call that is repeated. A network that swallows requests must show long before an app can time out. */
export const POLL_TIMEOUT_MS = 8000;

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

/** Calls a route that answers in ShinyProxy's envelope, or one of `/api/v1`. Never throws. */
export async function call<Data = null>(
  method: string,
  path: string,
  body?: unknown,
  timeoutMs = TIMEOUT_MS,
): Promise<Reply<Data>> {
  try {
    const response = await fetch(buildURL(path), {
      method,
      redirect: "manual",
      signal: AbortSignal.timeout(timeoutMs),
      // The last input on a page is reported as it closes.
      keepalive: method === "POST" && body === undefined && document.hidden,
      headers: {
        accept: "application/json",
        [PAGE_USER_HEADER]: String(new URLSearchParams(pageUser === undefined ? "name-unknown" : { name: pageUser })),
        ...(body !== undefined && { "content-type": "application/json" }),
      },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    if (response.type === "opaqueredirect" || response.status === 401) return SIGNED_OUT;
    noteClock(response);
    const reply = response.status === 204 ? { data: null } : await response.json();
    const { data, code, limit } = reply;
    if (response.ok) return { ok: true, data };
    const reference = reply.reference ?? response.headers.get(REFERENCE_HEADER) ?? undefined;
    const reason = "status" in reply ? reply.reason : reply.message;
    if (data === "shinyproxy_authentication_required") return SIGNED_OUT;
    // A fault of the server says nothing about the app, so it counts as not having been able to ask.
    if (response.status >= 500)
      return typeof reason === "string" ? { ...OFFLINE, message: reason, code: "server_fault", reference } : OFFLINE;
    const said = typeof data === "string" ? friendlyMessage(data) : undefined;
    const message = (typeof reply.message === "string" ? reply.message : said) ?? "The request was refused.";
    return { ok: false, problem: "refused", message, code, reference, limit };
  } catch {
    return OFFLINE;
  }
}

/** As `call`, for one that will be made again if it gets no answer soon. */
export function poll<Data = null>(method: string, path: string): Promise<Reply<Data>> {
  return call(method, path, undefined, POLL_TIMEOUT_MS);
}

export function instancePath(id: string, tail = ""): string {
  return `api/proxy/${encodeURIComponent(id)}${tail}`;
}

export function listInstances(): Promise<Reply<WireInstance[]>> {
  return poll("GET", "api/proxy");
}

export function requestStop(id: string): Promise<Reply<null>> {
  return call("PUT", instancePath(id, "/status"), { status: "Stopping" }, 2 * POLL_TIMEOUT_MS);
}
