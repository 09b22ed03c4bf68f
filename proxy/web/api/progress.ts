import { clock } from "../../../shared/base/clock.ts";
import { usualStartMs } from "../../../shared/lifecycle/core/start-times.ts";
import { endText } from "../../../shared/model/end-text.ts";
import type { Failure, Instance, Phase, Status, StopReason } from "../../../shared/model/instance.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import { callerMay } from "../core/find.ts";

export interface Progress {
  status: Status;
  phase: Phase;
  elapsedMs: number;
  usualMs?: number;
  end?: { reason: StopReason; message: string; reference: string; details?: Failure };
}

/** How far a start has come, or why the instance ended. */
export async function progressOf(c: Ctx, store: Store, instance: Instance): Promise<Progress> {
  const { id, status, phase, reached, end } = instance;
  return {
    status,
    phase,
    elapsedMs: (reached.ready ?? end?.at ?? clock.now()) - instance.createdAt,
    usualMs: status === "New" ? await usualStartMs(store, instance.appId) : undefined,
    end: end && {
      reason: end.reason,
      message: endText(end),
      reference: id,
      details: callerMay(c, "read-logs", instance) ? end.failure : undefined,
    },
  };
}
