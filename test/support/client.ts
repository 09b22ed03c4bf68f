import { once } from "node:events";
import { expect, vi } from "vitest";
import { WebSocket } from "ws";

/** Unlike `expect.poll`, it also works in `beforeAll`. */
const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 50 });

/** One user of Berth, with a cookie jar. Paths are relative to the context path. It follows no redirect. */
export class Client {
  cookies = new Map();

  constructor(url, headers = {}) {
    this.url = url;
    this.headers = headers;
  }

  /** The same user, on another replica. */
  at(url) {
    return Object.assign(new Client(url, this.headers), { cookies: this.cookies });
  }

  allHeaders(headers = {}) {
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    return { ...(cookie && { cookie }), ...this.headers, ...headers };
  }

  async fetch(path, { headers, json, ...init } = {}) {
    const body = json === undefined ? {} : { body: JSON.stringify(json) };
    const type = json === undefined ? {} : { "content-type": "application/json" };
    const response = await fetch(new URL(path, this.url), {
      redirect: "manual",
      headers: this.allHeaders({ ...type, ...headers }),
      ...body,
      ...init,
    });
    for (const cookie of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]*)=([^;]*)/.exec(cookie);
      if (/max-age=0\b/i.test(cookie)) this.cookies.delete(name);
      else this.cookies.set(name, value);
    }
    return response;
  }

  /** `{ code, ...body }` of a JSON reply. */
  async call(method, path, json) {
    const response = await this.fetch(path, { method, json });
    const text = await response.text();
    return { code: response.status, ...(text.startsWith("{") ? JSON.parse(text) : { text }) };
  }

  get(path) {
    return this.call("GET", path);
  }

  async submitLogin(username, password) {
    const page = await (await this.fetch("login")).text();
    const _csrf = /name="_csrf"[^>]*value="([^"]+)"/.exec(page)?.[1] ?? "";
    return this.fetch("login", { method: "POST", body: new URLSearchParams({ username, password, _csrf }) });
  }

  async signIn(username, password) {
    expect((await this.submitLogin(username, password)).headers.get("location")).toMatch(/\/auth-success$/);
    return this;
  }

  /** Asks for a start as the app page does, and does not wait for it. */
  requestStart(app = "echo", name = "_", body = undefined) {
    return this.call("POST", `app_i/${app}/${name}`, body);
  }

  async progress(id) {
    return (await this.get(`api/proxy/${id}/progress`)).data;
  }

  /** Waits for a status, and returns the instance's progress. */
  async until(id, status) {
    await eventually(async () => expect(await this.progress(id)).toMatchObject({ status }));
    return this.progress(id);
  }

  /** Starts an app and waits until it is up. Returns its id. */
  async start(app = "echo", name = "_", body = undefined) {
    const reply = await this.requestStart(app, name, body);
    expect(reply).toMatchObject({ code: 200 });
    const { id } = reply.data;
    await eventually(async () => expect((await this.progress(id)).status).not.toBe("New"));
    expect(await this.progress(id)).toMatchObject({ status: "Up" });
    return id;
  }

  stop(id) {
    return this.call("PUT", `api/proxy/${id}/status`, { status: "Stopping" });
  }

  /** An open WebSocket. Rejects with the status when it is refused. */
  async socket(path, headers = {}) {
    const socket = new WebSocket(new URL(path, this.url).href.replace("http", "ws"), {
      headers: this.allHeaders(headers),
    });
    await once(socket, "open");
    return socket.on("error", () => {});
  }
}

/** Sends a message, and returns the next one as text. */
export async function roundTrip(socket, message) {
  socket.send(message);
  return String((await once(socket, "message"))[0]);
}
