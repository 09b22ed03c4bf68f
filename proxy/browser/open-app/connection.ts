import type { Reply } from "../api.ts";
import { find, setVisible } from "../dom.ts";

/** One failed request can be a blip. */
const OFFLINE_GRACE_MS = 900;

const changes = new EventTarget();
let answeredAt = 0;
let failingSince: number | undefined;

/** The server is in reach, so calls that were sent before now prove nothing by failing. */
export function markReachable(): void {
  answeredAt = performance.now();
  if (failingSince !== undefined) changes.dispatchEvent(new Event("back"));
  failingSince = undefined;
  setVisible(find("#serverUnreachable"), false);
}

/** Makes a call, and shows or hides the notice that the server is out of reach by how it went. */
export async function watchConnection<Data>(pending: Promise<Reply<Data>>): Promise<Reply<Data>> {
  const sentAt = performance.now();
  const reply = await pending;
  if (reply.ok || reply.problem !== "offline") markReachable();
  else if (sentAt >= answeredAt) failingSince ??= sentAt;
  setVisible(find("#serverUnreachable"), performance.now() - (failingSince ?? Infinity) > OFFLINE_GRACE_MS);
  return reply;
}

/** Calls `listener` when the server answers again after a call has failed. */
export function onConnectionBack(listener: () => void, options?: AddEventListenerOptions): void {
  changes.addEventListener("back", listener, options);
}
