import type { Readable } from "node:stream";

/** Unpacks a stored bundle into an empty folder. */
export async function unpackBundle(_stored: Readable, _folder: string): Promise<void> {
  throw new Error("Bundles cannot be unpacked yet.");
}
