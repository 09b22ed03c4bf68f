import { Refusal } from "../../shared/access/refusal.ts";
import { mayUse, type Viewer } from "../../shared/access/rules.ts";
import type { MaybePromise } from "../../shared/base/maybe-promise.ts";
import { StaleOnErrorCache } from "../../shared/base/stale-on-error-cache.ts";
import { MINUTE } from "../../shared/base/time.ts";
import type { ServerLifecycle } from "../../shared/lifecycle/core/context.ts";
import { namedInstance, waitFor } from "../../shared/lifecycle/core/lookup.ts";
import { endIfAbandoned } from "../../shared/lifecycle/start/room.ts";
import { startOrOpen } from "../../shared/lifecycle/start/unopened.ts";
import { type Instance, isInstanceName, isOwnedBy } from "../../shared/model/instance.ts";
import type { Caller } from "../../shared/model/login.ts";
import type { Answer } from "./answers.ts";
import type { Upstream, Upstreams } from "./upstreams.ts";

const START_LIMIT_MS = 10 * MINUTE;
const MAX_ROUNDS = 5;
/** Up to this length, an app that is no longer configured is looked for in the store. */
const MAX_ID_BYTES = 256;

const FORBIDDEN: Answer = { answer: "forbidden" };

/** Finds the instance behind `/app_direct`, and starts it when there is none. */
export class DirectStarts {
  private readonly ids: StaleOnErrorCache<string>;

  constructor(
    private readonly lifecycle: ServerLifecycle,
    private readonly upstreams: Upstreams,
  ) {
    const load = async (key: string): Promise<string | undefined> => {
      const [userKey, appId, name] = JSON.parse(key) as [string, string, string];
      return (await namedInstance(lifecycle.store, userKey, appId, name))?.id;
    };
    // An id that is out of date leads to no upstream, so it can be kept long.
    this.ids = new StaleOnErrorCache(load, {
      freshMs: 10 * MINUTE,
      staleMs: 60 * MINUTE,
      patienceMs: lifecycle.store.patienceMs,
    });
  }

  upstream(caller: Caller, viewer: Viewer, appId: string, name: string): MaybePromise<Upstream | Answer> {
    const app = this.lifecycle.apps().get(appId);
    if (app && !mayUse(app, viewer)) return FORBIDDEN;
    if (!app && Buffer.byteLength(appId) > MAX_ID_BYTES) return { answer: "bad-app-id" };
    if (!isInstanceName(name)) return { answer: "bad-instance-name" };

    const key = JSON.stringify([caller.userKey, appId, name]);
    return (
      this.upstreams.ownFromCache(this.ids.ifFresh(key), caller.userKey) ??
      this.findOrStart(caller, viewer, appId, name, key)
    );
  }

  private async findOrStart(
    caller: Caller,
    viewer: Viewer,
    appId: string,
    name: string,
    key: string,
  ): Promise<Upstream | Answer> {
    const app = this.lifecycle.apps().get(appId);
    const id = await this.ids.get(key);
    const known = id === undefined ? undefined : await this.upstreams.get(id);
    if (known && isOwnedBy(known.instance, caller.userKey)) return known;
    this.ids.forget(key);
    if (!app) return FORBIDDEN;

    const { lifecycle, upstreams } = this;
    const deadline = AbortSignal.timeout(START_LIMIT_MS);
    const request = { app, viewer, name, via: "direct", scripted: !caller.login, byAdmin: caller.isAdmin } as const;
    let outcome: Instance | Refusal | undefined;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const holder = await namedInstance(lifecycle.store, caller.userKey, appId, name);
      const isTaken = holder && !(await endIfAbandoned(lifecycle.store, holder));
      outcome = isTaken ? holder : await startOrOpen(lifecycle, request).catch(refusal);
      if (outcome instanceof Refusal) {
        // Another request of theirs came first, and this one joins it.
        if (outcome.code === "name_taken") continue;
        break;
      }
      const { status } = outcome;
      if (status !== "Up") outcome = await waitFor(lifecycle, outcome.id, (now) => now.status !== status, deadline);
      if (status === "Stopping" || !outcome) continue;
      const upstream = await upstreams.getOwn(outcome.id, caller.userKey);
      if (upstream) return upstream;
      break;
    }
    if (!(outcome instanceof Refusal)) return { answer: "start-failed", outcome };
    return outcome.code === "forbidden" ? FORBIDDEN : { answer: "start-refused", refusal: outcome, appId, caller };
  }
}

function refusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  throw error;
}
