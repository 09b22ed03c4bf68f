import { once } from "node:events";
import { createServer } from "node:net";
import { setImmediate } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { fill, rig } from "./rig.ts";

/** Answers every request with these bytes, in pieces of `size`. */
function answering(reply, size = reply.length) {
  return createServer({ noDelay: true }, (socket) =>
    socket
      .on("error", () => {})
      .on("data", async (chunk) => {
        if (!/^[A-Z]+ \//.test(chunk)) return;
        for (let at = 0; at < reply.length; at += size)
          await setImmediate(socket.write(reply.slice(at, at + size), "latin1"));
      }),
  );
}

const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKS = "2\r\nhi\r\n0\r\n\r\n";

describe.each([
  ["at once", undefined],
  ["byte by byte", 1],
])("a reply that browsers accept, %s", (_how, size) => {
  it.each([
    ["304 with the resource's length", "HTTP/1.1 304 Not Modified\r\nContent-Length: 5\r\nX-A: 1\r\n\r\n", 304, ""],
    ["304 in chunks", "HTTP/1.1 304 \r\nTransfer-Encoding: chunked\r\nX-A: 1\r\n\r\n0\r\n\r\n", 304, ""],
    ["204 with a body", "HTTP/1.1 204 No Content\r\nContent-Length: 2\r\nX-A: 1\r\n\r\nhi", 204, ""],
    ["100 unasked", `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 \r\n\r\n${OK}X-A: 1\r\nContent-Length: 2\r\n\r\nhi`],
    ["bare line feeds", "HTTP/1.1 200 OK\nX-A: 1\nContent-Length: 2\n\nhi"],
    ["no reason", "HTTP/1.1 200\r\nX-A: 1\r\nContent-Length: 2\r\n\r\nhi"],
    ["an empty line first", `\r\n${OK}X-A: 1\r\nContent-Length: 2\r\n\r\nhi`],
    ["a length twice", `${OK}Content-Length: 2\r\nX-A: 1\r\nContent-Length: 2\r\n\r\nhi`],
    ["a list of lengths", `${OK}Content-Length: 2, 2\r\nX-A: 1\r\n\r\nhi`],
    ["a length beside chunks", `${OK}Content-Length: 9\r\nX-A: 1\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`],
    ["a folded header", `${OK}X-A:\r\n 1\r\nContent-Length: 2\r\n\r\nhi`],
    ["malformed headers", `${OK}X-A : 1\r\nno colon\r\nA b: c\r\nX-B: \x01\r\nContent-Length: 2\r\n\r\nhi`],
    ["trailers", `${OK}X-A: 1\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nhi\r\n0\r\nX-T: 1\r\n\r\n`],
  ])("%s", async (_name, reply, status = 200, text = "hi") => {
    const { ask } = await rig(answering(reply, size));
    for (const method of ["POST", "GET", "GET"]) {
      expect(await ask({ method })).toMatchObject({ status, text, headers: { "x-a": "1" } });
    }
  });
});

it.each(["Content-Length: None", "Content-Length:", "Transfer-Encoding: identity"])(
  "reads to the end after %s",
  async (line) => {
    const { ask } = await rig(
      createServer((socket) => socket.once("data", () => socket.end(`${OK}${line}\r\n\r\nhi`))),
    );
    expect(await ask()).toMatchObject({ status: 200, text: "hi" });
  },
);

it("passes headers as large as browsers take", async () => {
  const { ask } = await rig(answering(`${OK}X-A: ${"a".repeat(200_000)}\r\nContent-Length: 2\r\n\r\nhi`));
  expect((await ask({ maxHeaderSize: 1 << 18 })).text).toBe("hi");
});

it.each([
  ["lengths that disagree", `${OK}Content-Length: 2\r\nContent-Length: 3\r\n\r\nhi!`],
  ["another protocol", "SSH-2.0-OpenSSH\r\n"],
  ["a head without end", `${OK}X-A: ${"a".repeat(300_000)}`],
  ["an upgrade unasked", "HTTP/1.1 101 \r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n"],
])("fails on %s", async (_name, reply) => {
  expect((await (await rig(answering(reply))).ask()).status).toBe(503);
});

describe("an upload that the app is not reading", () => {
  async function stalled() {
    const gateway = await rig(() => {}, { heartbeatRateMs: 20 });
    const upload = gateway.open({ method: "PUT" }).on("error", () => {});
    upload.write("x");
    const [req, res] = await once(gateway.appServer, "request");
    return { ...gateway, upload, req, res, written: 1 + (await fill(upload)) };
  }

  it("is aborted when the browser closes", async () => {
    const { upload, link } = await stalled();
    upload.destroy();
    await expect.poll(() => link.openCount).toBe(0);
  });

  it("counts as activity while the browser waits, and ends well", async () => {
    const { upload, req, res, written, seen } = await stalled();
    const later = seen.activity + 10;
    await expect.poll(() => seen.activity).toBeGreaterThan(later);
    let read = 0;
    req.on("data", (chunk) => (read += chunk.length)).on("end", () => res.writeHead(201).end());
    const [reply] = await once(upload.end(), "response");
    expect([reply.httpVersion, reply.statusCode, read]).toEqual(["1.1", 201, written]);
  });
});
