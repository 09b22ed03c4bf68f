import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ScriptInserter } from "../../../../proxy/gateway/forward/script-inserter.ts";
import { bytesFor } from "../../../support/seeded.ts";
import { fill, rig } from "./rig.ts";

const TAG = '<script src="/frame.js"></script>';
const SETTINGS = { injectScript: "/frame.js" };
const NAVIGATION = { Accept: "text/html,*/*", "Accept-Encoding": "gzip", "Sec-Fetch-Mode": "navigate" };

async function load(body, { status = 200, ...headers } = {}, sent = NAVIGATION) {
  const all = { "Content-Type": "text/html", "Content-Length": Buffer.byteLength(body), ETag: '"1"', ...headers };
  const { ask } = await rig((req, res) => {
    res.writeHead(status, { ...all, "X-Asked": req.headers["accept-encoding"] }).end(body);
  }, SETTINGS);
  return ask({ headers: sent });
}

const insert = (chunks, type = "text/html") => buffer(Readable.from(chunks).pipe(new ScriptInserter(TAG, type)));
const byteByByte = (bytes) => [...bytes].map((byte) => Buffer.of(byte));

describe("the script's place", () => {
  it.each([
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">^<script>app()</script></head>',
    "\ufeff<!doctype html><!-- <head> --><HTML data-a='>'><HEAD>^<title>é</title>",
    '<?xml version="1.0"?><!--><html>^<body>no head</body></html>',
    "<!doctype html>^<header>not a head</header>",
    '<head>^<meta http-equiv="Content-Security-Policy" content="default-src \'none\'">',
    "^just text",
    "^<ht",
    "^",
  ])("is ^ in %j, however it is split", async (page) => {
    const bytes = Buffer.from(page.replace("^", ""));
    expect(String(await insert([bytes]))).toBe(page.replace("^", TAG));
    expect(String(await insert(byteByByte(bytes)))).toBe(page.replace("^", TAG));
  });

  it("is the end, after a very long prologue", async () => {
    const page = `<!--${"x".repeat(40_000)}--><html>`;
    expect(String(await insert([page.slice(0, 20_000), page.slice(20_000)]))).toBe(page + TAG);
  });

  it.each([
    ["\ufeff", "text/html", false],
    ["\ufeff", "text/html; charset=utf-16", true],
    ["", "text/html; charset=UTF-16BE", true],
  ])("is written in UTF-16 for %j and %s", async (mark, type, bigEndian) => {
    const wide = (text) => (bigEndian ? Buffer.from(text, "utf16le").swap16() : Buffer.from(text, "utf16le"));
    expect(await insert(byteByByte(wide(`${mark}<html>李`)), type)).toEqual(wide(`${mark}<html>${TAG}李`));
  });

  it("costs no byte of any page", async () => {
    const markup = fc.constantFrom("<html", "<head>", "<!--", "-->", ">", " ", '="', "<meta charset", "<!doctype");
    const piece = fc.oneof(markup, fc.uint8Array({ max: 0xfd })).map((part) => Buffer.from(part));
    const property = fc.asyncProperty(fc.array(piece), async (chunks) => {
      const parts = (await insert(chunks)).toString("latin1").split(TAG);
      expect([parts.length, parts.join("")]).toEqual([2, Buffer.concat(chunks).toString("latin1")]);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe("injection", () => {
  it("asks for plain text, and drops the headers that no longer hold", async () => {
    const { bytes, headers } = await load(Buffer.from("<head>caf\xe9", "latin1"));
    expect(bytes.toString("latin1")).toBe(`<head>${TAG}caf\xe9`);
    expect([headers["x-asked"], headers["content-length"], headers.etag]).toEqual(["identity", undefined, undefined]);
  });

  it.each([
    ["gzip", gzipSync],
    ["gzip", (page) => gzipSync(page).subarray(0, -8)],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    ["br", (page) => brotliCompressSync(page, { params: { 1: 1 } })],
    ["deflate, GZIP", (page) => gzipSync(deflateSync(page))],
  ])("reads a page that comes as %s anyway", async (encoding, compress) => {
    const content = bytesFor("page", 300_000).toString("hex");
    const { text, headers } = await load(compress(`<head>${content}`), { "Content-Encoding": encoding });
    expect(text === `<head>${TAG}${content}`).toBe(true);
    expect(headers["content-encoding"]).toBeUndefined();
  });

  it.each(["gzip", "deflate"])("cuts off a page that claims to be %s and is not", async (encoding) => {
    await expect(load("\xff<html>", { "Content-Encoding": encoding })).rejects.toThrow(/aborted|hang up/);
  });

  it.each([
    ["an unknown encoding", { "Content-Encoding": "lzma" }, NAVIGATION],
    ["an error page", { status: 404 }, NAVIGATION],
    ["a download", { "Content-Disposition": "attachment; filename=report.html" }, NAVIGATION],
    ["another type", { "Content-Type": "text/plain; note=text/html" }, NAVIGATION],
    ["HTML that a script fetches", {}, { ...NAVIGATION, "Sec-Fetch-Mode": "cors" }],
  ])("leaves alone %s", async (_name, headers, sent) => {
    expect(await load("<head>", headers, sent)).toMatchObject({ text: "<head>", headers: { "content-length": "6" } });
  });

  it("uses the nonce of the page's policy", async () => {
    const { text } = await load("", {
      "Content-Security-Policy": "style-src 'nonce-b'; script-src 'self' 'nonce-a+1='",
    });
    expect(text).toBe('<script src="/frame.js" nonce="a+1="></script>');
  });

  it("streams the page at the browser's pace, and stops when it leaves", async () => {
    const { open, appServer, link } = await rig(() => {}, SETTINGS);
    const opened = once(open({ headers: NAVIGATION }).end(), "response");
    const [, res] = await once(appServer, "request");
    res.writeHead(200, { "Content-Type": "text/html" }).write("<head><title>");
    const [page] = await opened;
    expect(String((await once(page, "data"))[0])).toBe(`<head>${TAG}<title>`);
    page.pause();
    expect(await fill(res)).toBeLessThan(64 << 20);
    page.destroy();
    await once(res, "close");
    expect(link.openCount).toBe(0);
  });
});
