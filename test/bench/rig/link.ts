// A network link between the browser and Berth, as a TCP relay on loopback. It loses nothing and has no slow start.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

export const SLOW = { bytesPerMs: 10_000_000 / 8 / 1000, roundTripMs: 40 };
export const UNLIMITED = { bytesPerMs: Number.POSITIVE_INFINITY, roundTripMs: 0 };

/** Connections take turns in pieces of this size, so that a large reply does not hold up a small one. */
const PIECE_BYTES = 4096;
/** How far ahead a connection may book the link, so that a late timer leaves no gap. */
const QUEUE_MS = 8;

async function sleepUntil(time) {
  if (time > performance.now()) await sleep(time - performance.now());
}

/** `direction.freeAt` is when the link has sent all that any connection has given it. */
async function carry(from, to, link, direction, opensAt) {
  let delivered = Promise.resolve();
  for await (const chunk of from.iterator({ destroyOnReturn: false })) {
    await sleepUntil(opensAt);
    const pieceBytes = link.speed === UNLIMITED ? chunk.length : PIECE_BYTES;
    for (let offset = 0; offset < chunk.length && !to.destroyed; offset += pieceBytes) {
      const piece = chunk.subarray(offset, offset + pieceBytes);
      link.bytes += piece.length;
      direction.freeAt = Math.max(direction.freeAt, performance.now()) + piece.length / link.speed.bytesPerMs;
      const arrivesAt = direction.freeAt + link.speed.roundTripMs / 2;
      delivered = delivered.then(() => sleepUntil(arrivesAt)).then(() => to.write(piece));
      await sleepUntil(direction.freeAt - QUEUE_MS);
    }
  }
  await delivered;
  to.end();
}

/** Gives `{ url, speed, bytes }`. Set `speed` at any time. `bytes` counts both directions. */
export async function startLink(url, { cleanUp }) {
  const link = { speed: UNLIMITED, bytes: 0 };
  const [up, down] = [{ freeAt: 0 }, { freeAt: 0 }];
  const sockets = new Set();
  const options = { noDelay: true, allowHalfOpen: true };
  const server = createServer(options, (near) => {
    const far = connect({ ...options, host: "127.0.0.1", port: Number(new URL(url).port) });
    const cut = () => [near, far].map((socket) => socket.destroy());
    for (const socket of [near, far]) sockets.add(socket.on("error", cut).on("close", () => sockets.delete(socket)));
    // TCP's handshake takes a round trip.
    carry(near, far, link, up, performance.now() + link.speed.roundTripMs).catch(cut);
    carry(far, near, link, down, 0).catch(cut);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(link, { url: `http://127.0.0.1:${server.address().port}/` });
}
