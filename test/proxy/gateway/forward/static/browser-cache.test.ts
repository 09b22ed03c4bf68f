import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { versionMarkOf } from "../../../../../proxy/gateway/forward/static/versions.ts";
import { ServingRules } from "../../../../../proxy/gateway/serving/reply-rules.ts";
import { rig } from "../rig.ts";
import { decoded, fileRig, script } from "./files.ts";

const OWN = { browserCache: "own" };
const YEAR = "private, max-age=31536000, immutable";
const ASK = "private, no-cache";
const NEVER = "no-cache, no-store, max-age=0, must-revalidate";
const HASHED = "/main.7564e2758393688e.js";
const LONG = { "Cache-Control": "public, max-age=31536000" };
const VALIDATORS = { ETag: '"1"', "Last-Modified": "Thu, 01 Jan 1970 00:00:00 GMT" };

it.each([
  ["/static/js/index.DKN5MVff.js", "hash"],
  ["/assets/Index-EfSyqQsq.css", "version"],
  ["/assets/src-DZnh_UAf.js", "hash"],
  ["/static/lab/main.7564e2758393688e.js?v=7564e2758393688e", "hash"],
  ["/app.3f9a1c2e.min.css", "hash"],
  ["/static/js/bokeh.min.js?v=6acf7fa15d17d1f4f73b696c45463ebc", "hash"],
  ["/_dash-component-suites/dash/deps/react@18.v2_18_2m1700000000.3.1.min.js", "hash"],
  ["/stable-5fe286e8d5eaed9b8ac8257b9806749893feb556/static/out/nls.messages.js", "version"],
  ["/session/608ff03dff696c26522f0991876ff78e/file.js", "version"],
  ["/golem_resources-0.0.1/custom.css", "version"],
  ["/style.css?v=3", "version"],
  ["/assets/my-DataView.js", "version"],
  ["/assets/app-myD3Plot.js", "version"],
  ["/report-01feb2024.js", "version"],
  ["/report-20240101.js", "version"],
  ["/data-e09000001.js", "version"],
  ["/person-ab123456c.js", "version"],
  ["/part-1234ab56.js", "version"],
  ["/assets/app.settings.js", undefined],
  ["/app.deadbeef.js", undefined],
  ["/plot-550e8400-e29b-41d4-a716-446655440000.js", undefined],
  ["/files/dist/main.7564e2758393688e.js", undefined],
  ["/app.js?next=/main.7564e2758393688e.js", undefined],
])("%s is marked by: %s", (url, mark) => expect(versionMarkOf(url)).toBe(mark));

describe("what a browser may keep", () => {
  it.each([
    [HASHED, {}, YEAR],
    [HASHED, { "Cache-Control": "no-transform" }, `${YEAR}, no-transform`],
    [HASHED, { "Cache-Control": "no-cache" }, ASK],
    [HASHED, { "Cache-Control": "public, max-age=0" }, ASK],
    [HASHED, { "Cache-Control": "max-age=60, must-revalidate" }, ASK],
    [HASHED, { "Cache-Control": "max-age=3600" }, ASK],
    [HASHED, { "Cache-Control": "private" }, ASK],
    [HASHED, { "Cache-Control": "private, max-age=31536000" }, YEAR],
    [HASHED, { "Cache-Control": "no-store" }, NEVER],
    [HASHED, { "Content-Type": "text/html", ...LONG }, NEVER],
    [HASHED, { "Content-Type": "application/json", ...LONG }, NEVER],
    [HASHED, { "Content-Disposition": "attachment" }, NEVER],
    ["/app.js", { "Cache-Control": "public, max-age=31536000, immutable" }, ASK],
    ["/lib-1.2/app.js", {}, ASK],
    ["/lib-1.2/app.js", { "Cache-Control": "max-age=3600" }, ASK],
    ["/lib-1.2/app.js", LONG, YEAR],
    ["/fa.woff2", { "Content-Type": "application/octet-stream" }, ASK],
    ["/plot.7564e2758393688e.png", { "Content-Type": "image/png" }, ASK],
    ["/plot.7564e2758393688e.svg", { "Content-Type": "image/svg+xml" }, ASK],
    ["/logo.7564e2758393688e.png", { "Content-Type": "image/png", ...LONG }, YEAR],
  ])("%s with %j: %s", async (path, sent, expected) => {
    const { headers } = await (await fileRig(sent, OWN)).get({}, path);
    expect([headers["cache-control"], headers.pragma]).toEqual([expected, expected === NEVER ? "no-cache" : undefined]);
  });

  it("nothing without asking, at an address that users share", async () => {
    const { get } = await fileRig(LONG, { browserCache: "shared" });
    expect((await get({}, HASHED)).headers["cache-control"]).toBe(ASK);
  });

  it("only a file with a hash without asking, at an address that another image may have had", async () => {
    const { get } = await fileRig(LONG, { browserCache: "reused" });
    const replies = [await get({}, HASHED), await get({}, "/app.js?v=1")];
    expect(replies.map(({ headers }) => headers["cache-control"])).toEqual([YEAR, ASK]);
  });

  it("no error and no part", async () => {
    const { get, file } = await fileRig(LONG, OWN);
    expect((await get({ Range: "bytes=1-" }, HASHED)).headers["cache-control"]).toBe(NEVER);
    file.status = 500;
    expect((await get({}, HASHED)).headers["cache-control"]).toBe(NEVER);
  });

  it("a versioned file that the app has confirmed", async () => {
    const { get } = await fileRig(VALIDATORS, OWN);
    const reply = await get({ "If-None-Match": '"1"' }, HASHED);
    expect(reply).toMatchObject({ status: 304, headers: { "cache-control": YEAR } });
  });

  it("only after asking, a body that ended with its connection", async () => {
    const { ask } = await rig((req) => req.socket.end("HTTP/1.0 200 OK\r\nContent-Type: text/css\r\n\r\na{"), OWN);
    expect((await ask({ path: HASHED })).headers["cache-control"]).toBe(ASK);
  });

  it("nothing that was too large to digest", async () => {
    const head = { "Content-Type": "image/png", "Content-Length": 1 << 30, ...VALIDATORS };
    const { raw } = await rig((_req, res) => res.writeHead(200, head).write("a"), OWN);
    const { received } = raw("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    await expect.poll(received).toContain(NEVER);
  });

  it("what response-headers say", async () => {
    const serving = { responseHeaders: { "Cache-Control": "max-age=5" }, removeResponseHeaders: ["ETag"] };
    const { get } = await fileRig({}, { ...OWN, replyRules: new ServingRules({ settings: { serving } }, () => []) });
    const { headers } = await get();
    expect([headers["cache-control"], headers.etag]).toEqual(["max-age=5", undefined]);
  });
});

describe("asking whether a kept file is still right", () => {
  it.each([true, false])("goes by the content, not by the app's validators (compression: %s)", async (compression) => {
    const { get, file, asked } = await fileRig(VALIDATORS, { ...OWN, compression });
    const { headers } = await get();
    expect(headers["last-modified"]).toBeUndefined();
    const conditions = { "If-None-Match": headers.etag, "If-Modified-Since": VALIDATORS["Last-Modified"] };

    file.headers.ETag = '"2"';
    expect(await get(conditions)).toMatchObject({ status: 304, headers: { etag: headers.etag, "cache-control": ASK } });
    expect(Object.keys(asked.at(-1)).filter((name) => name.startsWith("if-"))).toEqual([]);

    file.headers["Content-Type"] = "text/javascript; charset=utf-8";
    expect((await get(conditions)).status).toBe(200);

    Object.assign(file, { body: script(), headers: { "Content-Type": "text/javascript", ...VALIDATORS } });
    expect(`${decoded(await get(conditions))}`).toBe(`${file.body}`);
  });

  it("works for a file that the app compresses, whatever time it writes into it", async () => {
    const { get, file } = await fileRig({ "Content-Encoding": "gzip" }, OWN);
    file.body = gzipSync(script());
    const { headers, bytes } = await get();
    expect(bytes.equals(file.body)).toBe(true);
    file.body.writeUInt32LE(1_700_000_000, 4);
    expect((await get({ "If-None-Match": headers.etag })).status).toBe(304);
  });

  it("leaves a script's own validator to the app", async () => {
    const { get } = await fileRig({ ...VALIDATORS, "Content-Type": "application/json" }, OWN);
    const { etag } = (await get({}, "/data")).headers;
    expect(await get({ "If-None-Match": etag }, "/data")).toMatchObject({ status: 304, headers: { etag: '"1"' } });
  });
});
