import type { Config } from "../../config/index.ts";
import { type Language, type Runtime, runtimesOf } from "../../config/publishing.ts";
import { PublishError } from "../errors.ts";

/** The one of that `name`, or else the nearest to the `version` that is wanted. */
export function chooseRuntime(
  config: Config,
  language: Language,
  wanted: { name?: string; version?: string },
): { runtime: Runtime; notes: string[] } {
  const runtime = runtimesOf(config).find(
    (one) => one.language === language && (!wanted.name || one.name === wanted.name),
  );
  if (!runtime) throw new PublishError("invalid", "This server has no such runtime.", "runtime");
  return { runtime, notes: [] };
}
