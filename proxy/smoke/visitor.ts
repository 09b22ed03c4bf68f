import { BerthError, describeError } from "../../shared/base/errors.ts";
import { MINUTE } from "../../shared/base/time.ts";

export function smokeFailure(message: string, remedy?: string): BerthError {
  return new BerthError({ code: "smoke_failed", message, remedy });
}

/** A user of a deployment, with cookies. It follows no redirect, so credentials go to no other site. */
export class Visitor {
  private readonly cookies = new Map<string, string>();

  constructor(
    private readonly base: URL,
    private readonly token: string | undefined,
  ) {}

  async fetch(path: string, init: RequestInit & { headers?: Record<string, string> } = {}): Promise<Response> {
    const url = new URL(path, this.base);
    const headers = {
      cookie: [...this.cookies].map((pair) => pair.join("=")).join("; "),
      ...(this.token && { authorization: `Bearer ${this.token}` }),
      ...init.headers,
    };
    const signal = AbortSignal.timeout(MINUTE);
    const response = await fetch(url, { ...init, headers, redirect: "manual", signal }).catch((error) => {
      throw smokeFailure(`${url} cannot be reached: ${describeError(error.cause ?? error)}.`);
    });
    for (const cookie of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(cookie) ?? [];
      if (name) this.cookies.set(name, value ?? "");
    }
    return response;
  }

  /** The `data` of an API reply that succeeded. */
  async call<T>(method: string, path: string, body?: object): Promise<T> {
    const headers = { accept: "application/json", ...(body && { "content-type": "application/json" }) };
    const response = await this.fetch(path, { method, headers, body: body && JSON.stringify(body) });
    const reply = (await response.json().catch(() => undefined)) as { status?: string; data?: unknown } | undefined;
    if (reply?.status === "success") return reply.data as T;
    const cause = typeof reply?.data === "string" ? `: ${reply.data.replace(/\.$/, "")}` : "";
    throw smokeFailure(`${method} /${path} answered ${response.status}${cause}.`);
  }
}
