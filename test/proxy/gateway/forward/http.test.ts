import { createHash } from "node:crypto";
import { once } from "node:events";
import { Agent } from "node:http";
import { createServer as createTcpServer } from "node:net";
import { buffer, text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { bytesFor } from "../../../support/seeded.ts";
import { fill, rig } from "./rig.ts";

const sha = (bytes) => createHash("sha256").update(bytes).digest("hex");
const hashBody = async (req, res) => res.end(sha(await buffer(req)));

/** An app that leaves its requests to the test. */
async function manual(settings) {
  const calls = [];
  const gateway = await rig((req, res) => calls.push({ req, res }), settings);
  const next = async () => {
    await expect.poll(() => calls.length, { interval: 5 }).toBeGreaterThan(0);
    return calls.shift();
  };
  return { ...gateway, next };
}

describe("uploads", () => {
  it.each([
    ["of known length", {}],
    ["in chunks", { "Transfer-Encoding": "chunked" }],
    ["multipart, unparsed", { "Content-Type": "multipart/form-data; boundary=absent" }],
  ])("delivers the same bytes: %s", async (_name, headers) => {
    const { ask } = await rig(hashBody);
    const body = bytesFor("body", 5 << 20);
    expect((await ask({ method: "POST", headers, body })).text).toBe(sha(body));
  });

  it("hands over the start before the end is sent, and slows to the app's pace", async () => {
    const { open, next } = await manual();
    const upload = open({ method: "PUT" });
    upload.write("x");
    const { req, res } = await next();
    const written = await fill(upload);
    expect(written).toBeLessThan(64 << 20);
    upload.end();
    expect((await buffer(req)).length).toBe(written + 1);
    res.end();
    await once(upload, "response");
  });

  it("answers Expect: 100-continue once", async () => {
    const { raw } = await rig(hashBody);
    const { socket, received } = raw("POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n");
    await expect.poll(received).toContain("100 Continue");
    socket.write("hi");
    await expect.poll(received).toContain(sha("hi"));
    expect(received().match(/100 Continue/g)).toHaveLength(1);
  });

  it("passes on a refusal that comes before the upload ends, and keeps the connection usable", async () => {
    const { raw } = await rig((req, res) => res.writeHead(req.method === "POST" ? 413 : 200).end(req.method));
    const { socket, received } = raw("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1000001\r\n\r\nx");
    await expect.poll(received).toContain("413");
    socket.write(`${"x".repeat(1_000_000)}GET / HTTP/1.1\r\nHost: a\r\n\r\n`);
    await expect.poll(received).toContain("200 OK");
  });

  it("takes the rest of an upload that no app is there for, so that the browser can read the answer", async () => {
    const { raw, appServer } = await rig(hashBody);
    appServer.close();
    const upload = `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1000000\r\n\r\n${"x".repeat(1_000_000)}`;
    const { received } = raw(upload + upload);
    await expect.poll(() => received().match(/ECONNREFUSED/g)).toHaveLength(2);
  });

  it("does not let the app take an aborted upload for a whole one", async () => {
    const { open, next, link, seen } = await manual();
    const upload = open({ method: "POST" }).on("error", () => {});
    upload.write("part");
    const { req } = await next();
    upload.destroy();
    await expect(buffer(req)).rejects.toThrow("aborted");
    expect([link.openCount, seen.failures]).toEqual([0, []]);
  });
});

describe("replies", () => {
  it("waits as long as the app takes, and counts the wait as activity", async () => {
    vi.useFakeTimers({ toFake: ["setTimeout", "setInterval", "clearTimeout", "clearInterval"] });
    onTestFinished(() => vi.useRealTimers());
    const { ask, appServer, seen } = await rig(() => {});
    const reply = ask();
    const [, res] = await once(appServer, "request");
    await vi.advanceTimersByTimeAsync(3_600_000);
    expect(seen.activity).toBeGreaterThanOrEqual(360);
    expect(seen.loginActivity).toBe(seen.activity);
    res.end("at last");
    expect((await reply).text).toBe("at last");
  });

  it("opens an event stream at once, and passes each event as it is written", async () => {
    const { open, next } = await manual();
    const opened = once(open().end(), "response");
    const { res } = await next();
    res.writeHead(200, { "Content-Type": "text/event-stream" }).flushHeaders();
    const [stream] = await opened;
    for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
      res.write(event);
      expect(String((await once(stream, "data"))[0])).toBe(event);
    }
    res.end();
  });

  it("slows the app to the browser's pace, and loses nothing", async () => {
    const { open, next } = await manual();
    const opened = once(open().end(), "response");
    const { res } = await next();
    const written = await fill(res);
    expect(written).toBeLessThan(64 << 20);
    res.end();
    expect((await buffer((await opened)[0])).length).toBe(written);
  });

  it.each([
    ["HEAD", 200],
    ["GET", 204],
    ["GET", 304],
  ])("passes a reply without a body: %s %i", async (method, status) => {
    const { ask } = await rig((_req, res) => res.writeHead(status, { ETag: '"1"' }).end());
    expect(await ask({ method })).toMatchObject({ status, text: "", headers: { etag: '"1"' } });
  });

  it("passes a reply that ends with its connection, after early hints", async () => {
    const reply = "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.0 200 Très bien ✓\r\n\r\nold style";
    const { ask } = await rig(createTcpServer((socket) => socket.once("data", () => socket.end(reply))));
    expect(await ask()).toMatchObject({ status: 200, text: "old style" });
  });

  it("cuts the browser off when the app dies in mid-reply", async () => {
    const { open, next, seen } = await manual();
    const opened = once(open().end(), "response");
    const { res } = await next();
    res.write("half");
    const [reply] = await opened;
    res.destroy();
    await expect(text(reply)).rejects.toThrow("aborted");
    expect(seen.failures).toEqual([]);
  });

  it("withdraws every request of a browser that leaves, queued ones too", async () => {
    const { raw, link, appSockets, seen } = await rig(() => {});
    const { socket } = raw("GET / HTTP/1.1\r\nHost: a\r\n\r\n".repeat(3));
    await expect.poll(() => appSockets.size).toBe(3);
    socket.resetAndDestroy();
    await expect.poll(() => [link.openCount, appSockets.size]).toEqual([0, 0]);
    expect(seen.failures).toEqual([]);
  });
});

describe("connections to the app", () => {
  /** Answers the first request of each connection, and drops the connection at the second. */
  function forgetful(calls) {
    return (req, res) => {
      calls.push(req.method);
      if (req.socket.used) return req.socket.destroy();
      req.socket.used = true;
      res.end("fine");
    };
  }

  it("repeats a GET that met a stale connection", async () => {
    const calls = [];
    const { ask } = await rig(forgetful(calls));
    expect([(await ask()).text, (await ask()).text]).toEqual(["fine", "fine"]);
    expect(calls).toHaveLength(3);
  });

  it("never repeats a POST", async () => {
    const calls = [];
    const { ask } = await rig(forgetful(calls));
    await ask();
    expect((await ask({ method: "POST", body: "pay" })).status).toBe(503);
    expect(calls).toEqual(["GET", "POST"]);
  });

  it("reports an app that never replies, and one that is not there", async () => {
    const { ask, appServer, link, seen } = await rig((req) => req.socket.destroy());
    expect((await ask()).status).toBe(503);
    appServer.close();
    expect((await ask({ method: "POST", body: "x" })).text).toBe("ECONNREFUSED");
    expect([seen.failures.length, link.openCount]).toEqual([2, 0]);
  });

  it("confirms the route once per connection", async () => {
    const confirm = vi.fn(async () => true);
    const { ask, appSockets } = await rig((_req, res) => res.end(), { confirm });
    const agent = new Agent({ keepAlive: true });
    for (let count = 0; count < 20; count++) await ask({ agent });
    expect(confirm).toHaveBeenCalledTimes(appSockets.size);
    expect(appSockets.size).toBeLessThan(3);
  });

  it.each([
    ["is refused", () => false],
    ["cannot be checked", () => Promise.reject(new Error("store down"))],
  ])("opens no connection when the route %s", async (_name, confirm) => {
    const { ask, appSockets } = await rig((_req, res) => res.end(), { confirm });
    expect((await ask()).status).toBe(503);
    expect(appSockets.size).toBe(0);
  });

  it("fails waiting and later requests once the link is closed", async () => {
    const { ask, next, link, appSockets } = await manual();
    const waiting = ask();
    await next();
    link.close();
    expect([(await waiting).status, (await ask()).status]).toEqual([503, 503]);
    await expect.poll(() => appSockets.size).toBe(0);
  });
});
