import { setTimeout as sleep } from "node:timers/promises";
import { clock } from "../base/clock.ts";

/** How long an app has between SIGTERM and SIGKILL, unless it sets `container-stop-timeout`. */
export const defaultStopTimeoutMs = 10_000;

/** Polls until `condition` holds, often at first and then less so. False if the time ran out. */
export async function waitUntil(condition: () => Promise<boolean>, timeoutMs: number): Promise<boolean> {
  const deadline = clock.now() + timeoutMs;
  for (let pauseMs = 10; !(await condition()); pauseMs = Math.min(pauseMs * 1.5, 250)) {
    if (clock.now() >= deadline) return false;
    await sleep(pauseMs);
  }
  return true;
}
