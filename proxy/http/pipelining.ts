// A client may send its next request before it has the last one's reply. Node would start them all at once.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";

const MAX_QUEUED = 100;

const queued = new WeakMap<Duplex, number>();

/** The reply that a connection is writing, if any. Node has no public way to ask. */
export const replyOn = (socket: Duplex): ServerResponse | undefined =>
  (socket as { _httpMessage?: ServerResponse | null })._httpMessage ?? undefined;

/** Serves a request when those before it are answered, so that they take effect in order and their work is bounded. */
export function inTurn({ socket }: IncomingMessage, res: ServerResponse, serve: () => void): void {
  const count = (change: number): number => queued.set(socket, (queued.get(socket) ?? 0) + change).get(socket) ?? 0;
  if (count(1) > MAX_QUEUED) return void socket.destroy();
  res.once("socket", () => {
    count(-1);
    // Node is still in the middle of handing the connection over.
    setImmediate(serve);
  });
}

/** An upgrade takes the connection away from the replies before it, so it is closed if one is still to be written. */
export function whenIdle(socket: Duplex, upgrade: () => void): void {
  const earlier = replyOn(socket);
  if (!socket.writable || (earlier && !earlier.writableEnded)) socket.destroy();
  else if (earlier) earlier.once("close", () => whenIdle(socket, upgrade));
  else upgrade();
}
