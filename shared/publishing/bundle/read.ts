import type { Readable } from "node:stream";
import { BUNDLE_LIMITS, type Bundle } from "./bundle.ts";

/** Reads an upload into `scratch`, an empty folder. Throws a `PublishError` for one that is refused. */
export async function readBundle(_upload: Readable, _scratch: string, _limits = BUNDLE_LIMITS): Promise<Bundle> {
  throw new Error("Bundles cannot be read yet.");
}
