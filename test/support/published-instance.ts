import { buffer } from "node:stream/consumers";
import { expect } from "vitest";
import { bundleOf } from "./publishing.ts";
import { rawRequest } from "./raw-request.ts";

const TAB = { accept: "text/html", "sec-fetch-mode": "navigate", "sec-fetch-dest": "document" };

/** Starts a published app for a signed-in client. `get` asks it through the gateway, on the instance's own host. */
export async function openPublished(user, appId) {
  const id = await user.start(appId);
  const ticket = new URL((await rawRequest(user, "GET", `app_proxy/${id}/`, TAB)).headers.location);
  const { host } = ticket;
  const entered = await rawRequest(user, "GET", ticket.pathname + ticket.search, { ...TAB, host });
  const cookie = entered.headers["set-cookie"][0].split(";")[0];
  const get = (path = "/") => rawRequest(user, "GET", path, { host, cookie });
  return {
    id,
    get,
    json: async (path) => JSON.parse((await get(path)).text),
    socket: (path) => user.socket(path, { host, cookie, origin: ticket.origin }),
    async stop() {
      await user.stop(id);
      await user.until(id, "Stopped");
    },
  };
}

/** A published app, through `/api/v1`, for a server in another process. */
export async function createThroughApi(client, id, changes = {}) {
  const path = `api/v1/published-apps/${id}`;
  const call = async (method, below, json) => {
    const reply = await client.call(method, path + below, json);
    expect(reply.code, JSON.stringify(reply)).toBeLessThan(300);
    return reply.data;
  };
  expect(await client.call("POST", "api/v1/published-apps", { id })).toMatchObject({ code: 201 });
  const upload = async (files) => {
    const init = { method: "POST", headers: { "content-type": "application/gzip" } };
    const reply = await client.fetch(`${path}/bundles`, { ...init, body: await buffer(bundleOf(files)) });
    expect(reply.status).toBe(201);
    return (await reply.json()).data;
  };
  const deploy = ({ number }) => call("POST", `/versions/${number}/deploy`, {});
  /** Waits for a deploy's end. */
  const outputOf = async ({ number }) => {
    const all = [];
    for (let from = 0; ; ) {
      const { lines, next, finished, version } = await call("GET", `/versions/${number}/output?from=${from}&wait=5`);
      all.push(...lines);
      if (finished) return [...all, version.failure ?? ""].join("\n");
      from = next;
    }
  };
  return {
    guid: (await call("PATCH", "", changes)).guid,
    call,
    upload,
    deploy,
    outputOf,
    publish: async (files) => outputOf(await deploy(await upload(files))),
    publishImage: async (image) => outputOf(await deploy(await call("POST", "/versions", { image }))),
  };
}

/** Values that a back end, a shell, an expression or R might take for more than text. */
export const LIKE_CODE = {
  EXPRESSION: "#{1+1}",
  PLACEHOLDER: "${HOME}",
  REFERENCE: "$(HOME) $$ $(PORT)",
  TEMPLATE: "{{.Node}}",
  SECRET_NAME: "secretKeyRef:a:b",
  QUOTES: `"), stop('x'), ("\\x41 \\ \`id\`\nzoë 日本`,
};
