import { pipeline, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";

const MB = 2 ** 20;
const block = Buffer.alloc(MB, "x");

export function* blocks(megabytes) {
  for (let sent = 0; sent < megabytes; sent++) yield block;
}

/** As fast as the other side takes it. Whoever reads it checks that all came. */
export const sendAll = (chunks, sink) => pipeline(Readable.from(chunks), sink, () => {});

/** Stalls for two seconds, and then for 5 ms after each megabyte. Gives the number of bytes. */
export async function readSlowly(stream) {
  await sleep(2000);
  let bytes = 0;
  for await (const chunk of stream) {
    if ((bytes % MB) + chunk.length >= MB) await sleep(5);
    bytes += chunk.length;
  }
  return bytes;
}
