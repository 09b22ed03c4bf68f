import { once } from "node:events";
import { createServer } from "node:http";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { FrameTracker } from "../../../../proxy/gateway/forward/frames.ts";
import { PING as PING_FRAME, PongFilter } from "../../../../proxy/gateway/forward/keep-alive.ts";
import { bytesFor } from "../../../support/seeded.ts";
import { fill, rig } from "./rig.ts";

const HANDSHAKE = "GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n";
const ACCEPTED = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n";
const PING = PING_FRAME.toString("latin1");

async function echoing(settings) {
  const server = createServer();
  const app = new WebSocketServer({ server, perMessageDeflate: true });
  app.on("connection", (socket) => socket.on("message", (data, binary) => socket.send(data, { binary })));
  const gateway = await rig(server, settings);
  const connect = async (options, protocols = []) => {
    const socket = new WebSocket(`ws://127.0.0.1:${gateway.port}/ws?a=1`, protocols, options).on("error", () => {});
    const [[appSide, req]] = await Promise.all([once(app, "connection"), once(socket, "open")]);
    return { socket, appSide, req };
  };
  return { ...gateway, app, connect };
}

/** A tunnel whose two ends are bare sockets. */
async function bare(settings, { early = "", greeting = "" } = {}) {
  const gateway = await rig(createServer(), settings);
  const browser = gateway.raw(HANDSHAKE + early);
  const [, appSide, head] = await once(gateway.appServer, "upgrade");
  appSide.on("error", () => {}).write(ACCEPTED + greeting, "latin1");
  await expect.poll(browser.received, { interval: 5 }).toContain("101");
  return { ...gateway, appSide, head, browser: browser.socket, frames: () => browser.received().split("\r\n\r\n")[1] };
}

describe("a WebSocket", () => {
  it("carries messages, the subprotocol, compression and the close code", async () => {
    const { connect } = await echoing();
    const { socket, appSide } = await connect({}, ["chat"]);
    expect([socket.protocol, socket.extensions]).toEqual(["chat", "permessage-deflate"]);
    for (const message of [Buffer.from("hé"), bytesFor("message", 3 << 20)]) {
      socket.send(message);
      expect((await once(socket, "message"))[0].equals(message)).toBe(true);
    }
    appSide.close(4001, "bye");
    expect((await once(socket, "close")).map(String)).toEqual(["4001", "bye"]);
  });

  it("has its handshake cleaned like any request and reply", async () => {
    const { connect, app, port } = await echoing();
    const { req } = await connect({ headers: { "X-SP-UserId": "root", Cookie: "berth=secret; mine=1" } });
    expect(req.url).toBe("/ws?a=1");
    expect(req.headers).toMatchObject({ "x-sp-userid": "ana", cookie: "mine=1", "x-forwarded-proto": "https" });
    app.on("headers", (headers) => headers.push("Set-Cookie: berth=x", "Set-Cookie: mine=2"));
    const [reply] = await once(
      new WebSocket(`ws://127.0.0.1:${port}`).on("error", () => {}),
      "upgrade",
    );
    expect(reply.headers["set-cookie"]).toEqual(["mine=2"]);
  });

  it("delivers bytes that came with the handshake, to the app only once it has accepted", async () => {
    const { appSide, head, frames } = await bare({}, { early: "early", greeting: "\x81\x02hi" });
    expect(head).toHaveLength(0);
    expect(String((await once(appSide, "data"))[0])).toBe("early");
    await expect.poll(frames).toBe("\x81\x02hi");
  });

  it("passes on the app's refusal, and then closes", async () => {
    const { raw, link } = await rig((_req, res) => res.writeHead(403).end("wrong origin"));
    const { socket, received } = raw(HANDSHAKE);
    await once(socket, "close");
    expect(received()).toMatch(/^HTTP\/1.1 403 Forbidden\r\n.*\r\n\r\nwrong origin$/s);
    await expect.poll(() => link.openCount).toBe(0);
  });

  it("never offers the app another protocol", async () => {
    const { raw } = await rig((req, res) => res.end(`offered ${req.headers.upgrade}.`));
    await expect.poll(raw(HANDSHAKE.replace("websocket", "h2c")).received).toContain("offered websocket.");
  });

  it("reports an app that is not there", async () => {
    const { raw, appServer, seen } = await rig(createServer());
    appServer.close();
    await expect.poll(raw(HANDSHAKE).received).toContain("503");
    expect(seen.failures).toMatchObject([{ code: "ECONNREFUSED" }]);
  });

  it.each(["tunnel", "link"])("closes on both sides with its %s", async (which) => {
    const { connect, seen, link } = await echoing();
    const { socket, appSide } = await connect();
    const onClose = vi.fn();
    seen.tunnels[0].onClose(onClose);
    (which === "link" ? link : seen.tunnels[0]).close();
    await Promise.all([once(socket, "close"), once(appSide, "close")]);
    seen.tunnels[0].onClose(onClose);
    await expect.poll(() => [onClose.mock.calls.length, link.openCount]).toEqual([2, 0]);
  });

  it("slows each side to the other's pace", async () => {
    const { appSide, browser } = await bare();
    browser.pause();
    for (const written of await Promise.all([fill(appSide), fill(browser)])) expect(written).toBeLessThan(64 << 20);
  });

  it("leaves nothing behind after 2,000 aborts on either side, before and after the upgrade", async () => {
    const server = createServer();
    const { raw, link, appSockets, browserSockets } = await rig(server);
    const browsers = new Map();
    server.on("upgrade", (req, appSide) => {
      const turn = Number(req.url.slice(1));
      const victim = turn & 1 ? appSide : browsers.get(turn);
      const abort = () => (turn & 2 ? victim.resetAndDestroy() : victim.destroy());
      appSide.on("error", () => {}).on("end", () => appSide.destroy());
      appSide.resume();
      if (turn & 4) return abort();
      browsers.get(turn).once("data", abort);
      appSide.write(ACCEPTED);
    });
    for (let turn = 0; turn < 2000; ) {
      const batch = Array.from({ length: 50 }, () => {
        const { socket } = raw(HANDSHAKE.replace("/", `/${turn}`));
        browsers.set(turn++, socket);
        return new Promise((closed) => socket.on("close", closed));
      });
      await Promise.all(batch);
    }
    await expect.poll(() => [link.openCount, appSockets.size, browserSockets.size]).toEqual([0, 0, 0]);
  });
});

describe("heartbeats", () => {
  it("keep a quiet socket busy, and the pongs count as activity", async () => {
    const { connect, seen } = await echoing({ heartbeatRateMs: 10 });
    await connect();
    await expect.poll(() => Math.min(seen.activity, seen.loginActivity)).toBeGreaterThan(5);
  });

  it("never reach the app, whose own pings get their pongs", async () => {
    const { connect, seen } = await echoing({ heartbeatRateMs: 5 });
    const { socket, appSide } = await connect();
    const pongs = [];
    appSide.on("pong", (data) => pongs.push(String(data)));
    socket.send("one ", { fin: false });
    for (const payload of ["", "8 bytes.", ""]) {
      appSide.ping(payload);
      const later = seen.activity + 5;
      await expect.poll(() => seen.activity, { interval: 5 }).toBeGreaterThan(later);
    }
    socket.pong("unasked");
    socket.send("message");
    expect(String((await once(socket, "message"))[0])).toBe("one message");
    expect(pongs).toEqual(["", "8 bytes.", "", "unasked"]);
  });

  it("have their answers taken out however the bytes are split, and nothing else", () => {
    const masked = (first, payload, mask) =>
      Buffer.from([first, 0x80 | payload.length, ...mask, ...payload.map((byte, index) => byte ^ mask[index % 4])]);
    const own = PING_FRAME.subarray(2);
    const nearly = Buffer.from([...own.subarray(0, -1), own.at(-1) ^ 1]);
    const kinds = {
      own: (mask) => masked(0x8a, own, mask),
      nearly: (mask) => masked(0x8a, nearly, mask),
      empty: (mask) => masked(0x8a, Buffer.alloc(0), mask),
      ping: (mask) => masked(0x89, own, mask),
      quoted: (mask) => masked(0x02, masked(0x8a, own, mask), [0, 0, 0, 0]),
    };
    const mask = fc.array(fc.nat(255), { minLength: 4, maxLength: 4 });
    const frames = fc.array(fc.tuple(fc.constantFrom(...Object.keys(kinds)), mask));
    const property = fc.property(frames, fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }), (list, cuts) => {
      const bytesOf = (some) => Buffer.concat(some.map(([kind, bytes]) => kinds[kind](bytes)));
      const stream = bytesOf(list);
      const pongs = new PongFilter();
      const passed = [];
      for (let at = 0, turn = 0; at < stream.length; at += cuts[turn++ % cuts.length]) {
        passed.push(pongs.filter(stream.subarray(at, at + cuts[turn % cuts.length])));
      }
      expect(Buffer.concat(passed)).toEqual(bytesOf(list.filter(([kind]) => kind !== "own")));
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it("are not activity when nobody answers", async () => {
    const { frames, seen } = await bare({ heartbeatRateMs: 10 });
    await expect.poll(frames).toContain(PING.repeat(5));
    expect(seen.activity).toBe(1);
  });

  it("wait for the end of a frame that is crossing slowly, and stop at a close frame", async () => {
    const start = `\x82\x7e\x01\x00${"a".repeat(100)}`;
    const { appSide, frames, link } = await bare({ heartbeatRateMs: 5 }, { greeting: start });
    const beats = () => new Promise((done) => setTimeout(done, 50));
    await expect.poll(frames).toContain(start);
    await beats();
    appSide.write(`${"b".repeat(156)}\x81\x02h`, "latin1");
    await expect.poll(frames).toContain(`${start}${"b".repeat(156)}${PING}\x81\x02h`);
    appSide.write("i\x88\x00", "latin1");
    await expect.poll(frames).toContain("hi\x88\x00");
    await beats();
    expect([frames().endsWith("\x88\x00"), link.openCount]).toEqual([true, 1]);
  });

  it("find the ends of frames however the bytes are split", () => {
    const frame = ([length, masked]) => {
      const header = Buffer.alloc((length < 126 ? 2 : length < 65_536 ? 4 : 10) + (masked ? 4 : 0), 0);
      header[0] = 0x82;
      header[1] = (length < 126 ? length : length < 65_536 ? 126 : 127) | (masked ? 0x80 : 0);
      if (length >= 65_536) header.writeUInt32BE(length, 6);
      else if (length >= 126) header.writeUInt16BE(length, 2);
      return Buffer.concat([header, Buffer.alloc(length, 0x88)]);
    };
    const shapes = fc.array(fc.tuple(fc.constantFrom(0, 1, 125, 126, 300, 65_535, 65_536), fc.boolean()));
    const sizes = fc.array(fc.constantFrom(1, 2, 3, 7, 130), { minLength: 1 });
    const property = fc.property(shapes, sizes, (list, cuts) => {
      const frames = list.map(frame);
      const ends = frames.map((_, index) => Buffer.concat(frames.slice(0, index + 1)).length);
      const stream = Buffer.concat(frames);
      const tracker = new FrameTracker();
      for (let offset = 0, turn = 0; offset < stream.length; turn++) {
        const chunk = stream.subarray(offset, offset + (turn % 20 === 19 ? 65_400 : cuts[turn % cuts.length]));
        const end = ends.find((at) => at > offset && at <= offset + chunk.length);
        if (tracker.read(chunk) !== (end === undefined ? -1 : end - offset)) return false;
        offset += chunk.length;
        if (tracker.betweenFrames !== ends.includes(offset)) return false;
      }
      return !tracker.closing;
    });
    fc.assert(property, { seed: 1 });
  });
});
