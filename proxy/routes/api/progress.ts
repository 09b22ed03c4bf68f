import { mayReadLogs } from "../../../shared/access/logs.ts";
import { usualStartMs } from "../../../shared/lifecycle/activate.ts";
import { endText } from "../../../shared/lifecycle/end-text.ts";
import type { Failure, Instance, Phase, Status, StopReason } from "../../../shared/lifecycle/instance.ts";
import { type Ctx, viewerOf } from "../env.ts";

export interface Progress {
  status: Status;
  phase: Phase;
  elapsedMs: number;
  usualMs?: number;
  end?: { reason: StopReason; message: string; reference: string; details?: Failure };
}

/** How far a start has come, or why the instance ended. */
export async function progressOf(c: Ctx, instance: Instance): Promise<Progress> {
  const { id, status, phase, reached, end } = instance;
  return {
    status,
    phase,
    elapsedMs: (reached.ready ?? end?.at ?? Date.now()) - instance.createdAt,
    usualMs: status === "New" ? await usualStartMs(c.var.services, instance.appId) : undefined,
    end: end && {
      reason: end.reason,
      message: endText(end),
      reference: id,
      details: mayReadLogs(instance, viewerOf(c)) ? end.failure : undefined,
    },
  };
}
