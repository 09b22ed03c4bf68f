import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import zlib from "node:zlib";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { preferredEncoding } from "../../../../../proxy/gateway/forward/static/accept-encoding.ts";
import { Allowance, MAX_HELD_BYTES } from "../../../../../proxy/gateway/forward/static/allowance.ts";
import { ServingRules } from "../../../../../proxy/gateway/serving/reply-rules.ts";
import { rig } from "../rig.ts";
import { decoded, fileRig, script } from "./files.ts";

const JS = { "Content-Type": "text/javascript" };
const GZIP = { headers: { "Accept-Encoding": "gzip" } };
const rules = (serving) => ({ replyRules: new ServingRules({ settings: { serving } }, () => []) });

it.each([
  [undefined, undefined],
  ["gzip, deflate", "gzip"],
  ["gzip, deflate, br, zstd", "br"],
  ["BR;q=0.5, x-gzip ; Q=0.8", "gzip"],
  ["*", "br"],
  ["br;q=0, *", "gzip"],
  ["gzip;q=0, br;q=nonsense", undefined],
  ["gzip;q=0.5, identity", undefined],
  ["gzip, *;q=0", "gzip"],
])("Accept-Encoding: %s gets %s", (header, encoding) => expect(preferredEncoding(header)).toBe(encoding));

describe("what is compressed", () => {
  it.each(["br", "gzip"])("a script, with %s and headers that describe the result", async (encoding) => {
    const sent = { ETag: '"1"', Vary: "Origin", "Accept-Ranges": "bytes", "Repr-Digest": "x", "Content-MD5": "x" };
    const { get, file } = await fileRig(sent, { cacheHeadersMode: "EnforceCacheAssets" });
    file.body = script(200_000);
    const reply = await get({ "Accept-Encoding": encoding });
    expect(decoded(reply).equals(file.body)).toBe(true);
    expect(reply.headers).toMatchObject({
      "content-encoding": encoding,
      "content-length": String(reply.bytes.length),
      "cache-control": "max-age=86400",
      "accept-ranges": "none",
      vary: "Origin, Accept-Encoding",
    });
    expect(Object.values(reply.headers)).not.toContain("x");
  });

  it.each([
    ["application/x-javascript; charset=utf-8", "/a", "br"],
    ["Text/CSS", "/a", "br"],
    ["image/svg+xml", "/a", "br"],
    ["application/wasm", "/a", "br"],
    ["font/ttf", "/a", "br"],
    ["text/plain", "/codicon.ttf?1", "br"],
    ["application/json", "/app.js.map", "br"],
    ["font/woff2", "/a.woff2", undefined],
    ["image/png", "/a.png", undefined],
    ["text/html", "/a.js", undefined],
    ["application/json", "/world.map", undefined],
    ["application/json", "/data?file=a.js.map", undefined],
    ["text/plain", "/a.js", undefined],
    ["text/csv", "/a.csv", undefined],
    ["text/event-stream", "/a", undefined],
    ["text/javascript", "/data?callback=f", undefined],
  ])("%s at %s: %s", async (type, path, encoding) => {
    const { get } = await fileRig({ "Content-Type": type });
    expect((await get({}, path)).headers["content-encoding"]).toBe(encoding);
  });

  it.each([
    ["an attachment", { "Content-Disposition": "attachment" }],
    ["no-transform from the app", { "Cache-Control": "no-transform" }, { cacheHeadersMode: "EnforceNoCache" }],
    ["no-transform from the client", {}, {}, { "Cache-Control": "no-transform" }],
    ["no-transform in response-headers", {}, rules({ responseHeaders: { "Cache-Control": "no-transform" } })],
    ["a fixed ETag in response-headers", {}, rules({ responseHeaders: { ETag: '"1"' } })],
    ["Content-Encoding being removed", {}, rules({ removeResponseHeaders: ["Content-Encoding"] })],
    ["no-store", { "Cache-Control": "no-store" }],
    ["private", { "Cache-Control": "private" }],
    ["a cookie", { "Set-Cookie": "a=1" }],
    ["an encoding of its own", { "Content-Encoding": "zstd" }],
    ["compression: false", {}, { compression: false }],
    ["a client that wants none", {}, {}, { "Accept-Encoding": "identity" }],
  ])("not with %s", async (_title, headers, settings = {}, request = {}) => {
    const { get, file } = await fileRig(headers, settings);
    expect((await get(request)).bytes.equals(file.body)).toBe(true);
  });

  it("a build's output, even if the app renews a cookie with it", async () => {
    const { get, file } = await fileRig({ "Set-Cookie": "a=1" });
    const { headers } = await get({}, "/main.7564e2758393688e.js");
    expect(headers).toMatchObject({ "content-encoding": "br", "set-cookie": ["a=1"] });
    file.headers["Cache-Control"] = "private";
    expect((await get({}, "/main.7564e2758393688e.js")).headers["content-encoding"]).toBeUndefined();
  });

  it("not an error, the reply to a POST, a tiny file, or one that gets no smaller", async () => {
    const { get, file } = await fileRig({ ETag: '"1"' });
    const replies = [await get({}, "/app.js", "POST")];
    for (const change of [{ status: 404 }, { status: 200, body: script(1000) }, { body: randomBytes(4000) }]) {
      Object.assign(file, change);
      replies.push(await get());
    }
    for (const { headers } of replies) expect([headers["content-encoding"], headers.etag]).toEqual([undefined, '"1"']);
  });

  it("once for each content, and each user gets what their own instance sent", async () => {
    const compress = vi.spyOn(zlib, "brotliCompress");
    onTestFinished(() => compress.mockRestore());
    const users = await Promise.all([1, 2, 3].map(() => fileRig({ ETag: '"same"' })));
    users[1].file.body = users[0].file.body;
    for (const _round of [1, 2]) {
      const replies = await Promise.all(users.map(({ get }) => get()));
      expect(replies.map((reply) => `${decoded(reply)}`)).toEqual(users.map(({ file }) => `${file.body}`));
    }
    expect(compress).toHaveBeenCalledTimes(2);
  });
});

describe("validators and ranges", () => {
  it("gives each encoding a tag of its own, which gets a 304 until the content changes", async () => {
    const { get, file } = await fileRig({ ETag: '"1"' });
    const tags = [];
    for (const encoding of ["identity", "gzip", "br"]) {
      const first = await get({ "Accept-Encoding": encoding });
      const again = await get({ "Accept-Encoding": encoding, "If-None-Match": first.headers.etag });
      expect(again).toMatchObject({ status: 304, headers: { etag: first.headers.etag } });
      expect([first.headers.vary, again.headers.vary]).toEqual(["Accept-Encoding", "Accept-Encoding"]);
      tags.push(first.headers.etag);
    }
    expect(new Set(tags).size).toBe(3);
    expect((await get({ "Accept-Encoding": "gzip", "If-None-Match": tags[2] })).status).toBe(200);
    file.body = script();
    expect((await get({ "If-None-Match": tags[2] })).status).toBe(200);
  });

  it("gives the app its own tag in If-Match", async () => {
    const { get, file } = await fileRig({ ETag: '"1"' });
    const condition = { "If-Match": (await get()).headers.etag };
    expect((await get(condition, "/app.js", "PUT")).status).toBe(200);
    file.headers.ETag = '"2"';
    expect((await get(condition, "/app.js", "PUT")).status).toBe(412);
  });

  it("passes a range of the plain file, and never continues a compressed one with it", async () => {
    const { get, file } = await fileRig({ ETag: '"1"' });
    const part = await get({ Range: "bytes=10-", "If-Range": '"1"' });
    expect([part.status, part.text]).toEqual([206, `${file.body.subarray(10)}`]);
    const { etag } = (await get()).headers;
    for (const condition of ["If-Range", "If-Match"]) {
      const resumed = await get({ Range: "bytes=10-", [condition]: etag });
      expect([resumed.status, `${decoded(resumed)}`]).toEqual([200, `${file.body}`]);
    }
  });

  it("describes the plain file to HEAD", async () => {
    const { get } = await fileRig();
    const { headers } = await get({}, "/app.js", "HEAD");
    expect(headers).toMatchObject({ "content-length": "4000", vary: "Accept-Encoding" });
    expect(headers["content-encoding"]).toBeUndefined();
  });
});

describe("bodies that cannot be held", () => {
  it.each([
    ["falls silent", () => {}],
    ["never ends", (res) => res.write("tick();")],
  ])("streams a script that %s", async (_title, tick) => {
    const reply = {};
    const { open } = await rig(
      (_req, res) => {
        res.writeHead(200, JS).write("first();");
        const ticking = setInterval(() => tick(res), 20);
        reply.end = () => clearInterval(ticking) ?? res.end("last();");
      },
      { compression: true },
    );
    const [response] = await once(open(GZIP).end(), "response");
    reply.end();
    expect(`${await buffer(response)}`).toMatch(/^first\(\);(tick\(\);)*last\(\);$/);
  });

  it.each([true, false])("streams one that is too large, whole (length given: %s)", async (hasLength) => {
    const body = script(MAX_HELD_BYTES + 1);
    const headers = { ...JS, ...(hasLength && { "Content-Length": body.length }) };
    const { ask } = await rig((_req, res) => res.writeHead(200, headers).end(body), { compression: true });
    expect((await ask(GZIP)).bytes.equals(body)).toBe(true);
  });

  it.each(["Content-Length: 9000\r\n\r\n", "Transfer-Encoding: chunked\r\n\r\n2328\r\n"])(
    "drops the connection if the app stops short after %j",
    async (framing) => {
      const start = `HTTP/1.1 200 OK\r\nContent-Type: text/css\r\n${framing}${script()}`;
      const { ask } = await rig((req) => req.socket.end(start), { compression: true });
      await expect(ask(GZIP)).rejects.toThrow("socket hang up");
    },
  );

  it("has room again once a browser has left", async () => {
    const { ask, open, link, appServer } = await rig(
      (req, res) => {
        if (req.url !== "/large") return res.writeHead(200, JS).end(script());
        res.writeHead(200, { ...JS, "Content-Length": MAX_HELD_BYTES }).write("a");
        const ticking = setInterval(() => res.write("a"), 20);
        res.on("close", () => clearInterval(ticking));
      },
      { compression: true },
    );
    const large = open({ ...GZIP, path: "/large" }).on("error", () => {});
    large.end();
    await once(appServer, "request");
    expect((await ask(GZIP)).headers["content-encoding"]).toBeUndefined();
    large.destroy();
    await expect.poll(() => link.openCount).toBe(0);
    expect((await ask(GZIP)).headers["content-encoding"]).toBe("gzip");
  });

  it("bounds what all instances hold together", () => {
    const allowances = Array.from({ length: 5 }, () => new Allowance());
    const served = allowances.filter((each) => each.take(MAX_HELD_BYTES));
    for (const each of served) each.giveBack(MAX_HELD_BYTES);
    expect(served).toHaveLength(4);
  });
});
