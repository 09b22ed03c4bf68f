import { existsSync, writeFileSync } from "node:fs";
import { describeError } from "../../shared/base/errors.ts";

/** Kubernetes puts this file in a container, and shows its text as the reason why the container ended. */
export function writeTerminationLog(error: unknown, file = "/dev/termination-log"): void {
  try {
    if (existsSync(file)) writeFileSync(file, describeError(error));
  } catch {
    // The same text goes to standard error, and must not be replaced by this failure.
  }
}
