import { Refusal } from "../../shared/access/refusal.ts";
import { mayUse, type Viewer } from "../../shared/access/rules.ts";
import { findApp } from "../../shared/config/index.ts";
import { requestStart } from "../../shared/lifecycle/admit.ts";
import { INSTANCE_NAME_RULE, type Instance, isInstanceName } from "../../shared/lifecycle/instance.ts";
import { namedInstance, waitFor } from "../../shared/lifecycle/lookup.ts";
import { MINUTE } from "../../shared/time.ts";
import type { Caller } from "../auth/callers.ts";
import type { Reply } from "../routes/env.ts";
import { forbidden, isPersonsNavigation, problem, startFailed } from "../routes/replies.ts";
import { Recent } from "../server/recent.ts";
import type { Services } from "../server/services.ts";
import type { Route } from "./routes.ts";

const START_LIMIT_MS = 10 * MINUTE;
const MAX_ROUNDS = 5;
/** An app that is no longer configured is looked for in the store, whose keys are short. */
const MAX_ID_BYTES = 256;

/** Scripts get ShinyProxy's answer. */
const badName: Reply = (c) =>
  isPersonsNavigation(c) ? problem(c, 400, "not an instance name", INSTANCE_NAME_RULE) : forbidden(c);

/** Finds the instance behind `/app_direct`, and starts it when there is none. */
export class DirectStarts {
  private readonly ids: Recent<string>;

  constructor(private readonly services: Services) {
    const load = async (key: string): Promise<string | undefined> => {
      const [userKey, appId, name] = JSON.parse(key) as [string, string, string];
      return (await namedInstance(services.store, userKey, appId, name))?.id;
    };
    // An id that is out of date leads to no route, so it can be kept long.
    this.ids = new Recent(load, { freshMs: 10 * MINUTE, staleMs: 60 * MINUTE });
  }

  async route(caller: Caller, viewer: Viewer, appId: string, name: string): Promise<Route | Reply> {
    const app = findApp(viewer.config, appId);
    if (app ? !mayUse(app, viewer) : Buffer.byteLength(appId) > MAX_ID_BYTES) return forbidden;
    if (!isInstanceName(name)) return badName;

    const key = JSON.stringify([caller.userKey, appId, name]);
    const id = await this.ids.get(key);
    const known = id === undefined ? undefined : await this.services.routes.get(id);
    if (known?.instance.owner.key === caller.userKey) return known;
    this.ids.forget(key);
    if (!app) return forbidden;

    const { store, routes } = this.services;
    const deadline = AbortSignal.timeout(START_LIMIT_MS);
    let outcome: Instance | Refusal | undefined;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      outcome =
        (await namedInstance(store, caller.userKey, appId, name)) ??
        (await requestStart(this.services, { app, viewer, name, via: "direct", scripted: !caller.login }).catch(
          refusal,
        ));
      if (outcome instanceof Refusal) {
        // Another request of theirs came first, and this one joins it.
        if (outcome.code === "name_taken") continue;
        break;
      }
      const { status } = outcome;
      if (status !== "Up") outcome = await waitFor(this.services, outcome.id, (now) => now.status !== status, deadline);
      if (status === "Stopping" || !outcome) continue;
      const route = await routes.getOwn(outcome.id, caller.userKey);
      if (route) return route;
      break;
    }
    return outcome instanceof Refusal && outcome.code === "forbidden" ? forbidden : (c) => startFailed(c, outcome);
  }
}

function refusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  throw error;
}
