import { Hono } from "hono";
import { clock } from "../../../shared/base/clock.ts";
import { appOf } from "../../../shared/catalog/catalog.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { usualStartMs } from "../../../shared/lifecycle/core/start-times.ts";
import { watchStart } from "../../../shared/lifecycle/start/watch.ts";
import type { Failure, Instance, Phase, Status, StopReason } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import type { Store } from "../../../shared/store/store.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Ctx, callerOf, type Env } from "../core/context.ts";
import { endMessage } from "../core/end-message.ts";
import { anyInstance, callerMay } from "../core/find.ts";
import { success } from "../core/replies.ts";
import { isFromPage, refuseStalePage } from "../core/stale-page.ts";
import { proxyJson } from "./shinyproxy-json.ts";

/** Half of a browser's six connections to a host. */
const MAX_WATCHES_PER_USER = 3;

export interface Progress {
  status: Status;
  phase: Phase;
  elapsedMs: number;
  usualMs?: number;
  /** For the app page, which can then open its frame without asking again. */
  instance?: ReturnType<typeof proxyJson>;
  /** Of a published app, where a restart would bring that version in place of this one. */
  liveVersion?: number;
  end?: { reason: StopReason; message: string; reference: string; details?: Failure };
}

/** A preview's app is that of its own version, so it never differs. */
function otherLiveVersion(c: Ctx, instance: Instance): number | undefined {
  const live = appOf(c.var.apps, instance)?.published;
  const follows = instance.kind === "service" && live?.kind === "static";
  return follows || live?.version === instance.published?.version ? undefined : live?.version;
}

/** How far a start has come, or why the instance ended. */
async function progressOf(c: Ctx, store: Store, instance: Instance, isWatch: boolean): Promise<Progress> {
  const { id, status, phase, reached, end } = instance;
  return {
    status,
    phase,
    elapsedMs: (reached.ready ?? end?.at ?? clock.now()) - instance.createdAt,
    // Whoever watches has been told it, and it costs a read.
    usualMs: status === "New" && !isWatch ? await usualStartMs(store, instance.appId) : undefined,
    instance: status === "Up" && isFromPage(c) && callerMay(c, "manage", instance) ? proxyJson(instance) : undefined,
    liveVersion: status === "Up" ? otherLiveVersion(c, instance) : undefined,
    end: end && {
      reason: end.reason,
      message: endMessage(c, instance, end),
      reference: id,
      details: callerMay(c, "read-logs", instance) ? end.failure : undefined,
    },
  };
}

export function progressRoutes(lifecycle: ServerLifecycle): Hono<Env> {
  const watches = new Map<string, number>();
  const count = (userKey: string, change: number): void => {
    const open = (watches.get(userKey) ?? 0) + change;
    if (open > 0) watches.set(userKey, open);
    else watches.delete(userKey);
  };

  async function watch(c: Ctx, id: string): Promise<Instance | undefined> {
    const { userKey } = callerOf(c);
    if (!isInstanceId(id) || (watches.get(userKey) ?? 0) >= MAX_WATCHES_PER_USER)
      return anyInstance(c, lifecycle.store);
    count(userKey, 1);
    try {
      return await watchStart(lifecycle, id, (instance) => callerMay(c, "inspect", instance), c.req.raw.signal);
    } finally {
      count(userKey, -1);
    }
  }

  return new Hono<Env>().get("/api/proxy/:id/progress", async (c) => {
    const isWatch = c.req.query("watch") === "true";
    const instance = await (isWatch ? watch(c, c.req.param("id")) : anyInstance(c, lifecycle.store));
    const stale = refuseStalePage(c, instance);
    if (stale || !instance || !callerMay(c, "inspect", instance)) return stale ?? forbidden(c);
    return success(c, await progressOf(c, lifecycle.store, instance, isWatch));
  });
}
