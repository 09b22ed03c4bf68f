import { clock } from "../../../shared/base/clock.ts";
import { durationInWords, MINUTE } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { Period } from "../../../shared/store/timeline.ts";

/** Why a period's figures may be too low. Undefined when the history reaches back over all of it. */
export function historyNote({ historyRetention }: Config, { from }: Period): string | undefined {
  if (historyRetention <= 0) return "No history is kept, because proxy.history-retention is 0.";
  if (clock.now() - from <= historyRetention + MINUTE) return undefined;
  return `The history is kept for ${durationInWords(historyRetention)}, which is less than this period.`;
}
