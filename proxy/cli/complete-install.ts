import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BerthError } from "../../shared/base/errors.ts";

/** Much of the code loads only when it is needed. A file that is missing should stop the start, not a later request. */
export function requireCompleteInstall(dist: string): void {
  const built: string[] = JSON.parse(readFileSync(join(dist, "chunks.json"), "utf8"));
  const present = new Set(readdirSync(join(dist, "chunks")));
  const missing = built.find((name) => !present.has(name));
  if (missing === undefined) return;
  throw new BerthError({
    code: "incomplete_install",
    message: `${join(dist, "chunks", missing)} is missing.`,
    remedy: "Install Berth again.",
  });
}
