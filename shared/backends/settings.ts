// An app's settings as Docker, Swarm and Kubernetes all read them. One that is not valid fails the start.

import { parseCpu, parseMemory } from "../base/sizes.ts";
import type { App } from "../config/index.ts";
import { StartError } from "./backend.ts";

export function invalidSetting(key: string, value: unknown, remedy: string): StartError {
  return new StartError({ code: "invalid_setting", message: `The value "${value}" of ${key} is not valid.`, remedy });
}

export function imageOf(app: App): string {
  if (app.containerImage) return app.containerImage;
  throw new StartError({
    code: "no_image",
    message: `The app "${app.id}" has no image.`,
    remedy: "Set container-image.",
  });
}

/** Zero is no limit. */
export function bytes(key: string, text: string | undefined): number {
  if (!text) return 0;
  const amount = parseMemory(text);
  if (amount === undefined) throw invalidSetting(key, text, "Give a size such as 512m or 2g.");
  return amount;
}

export function cores(key: string, text: string | undefined): number {
  if (!text) return 0;
  const amount = parseCpu(text);
  if (amount === undefined) throw invalidSetting(key, text, "Give cores such as 0.5, or millicores such as 500m.");
  return amount;
}
