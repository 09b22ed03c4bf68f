import { checkParameters } from "../access/parameters.ts";
import { Refusal } from "../access/refusal.ts";
import { maxInstancesOf, mayUse, userKey, type Viewer } from "../access/rules.ts";
import type { App } from "../config/index.ts";
import type { Key } from "../store/collection.ts";
import type { Sealer } from "../store/sealer.ts";
import { handOver, type Lifecycle } from "./context.ts";
import { INSTANCE_NAME_RULE, type Instance, isInstanceName, needsSeat } from "./instance.ts";
import { newInstanceId } from "./instance-id.ts";
import { nameClaim, userSlots } from "./lookup.ts";
import { settingsOf } from "./settings.ts";

export interface StartRequest {
  app: App;
  viewer: Viewer;
  /** The route through which the app will be reached, which decides its public path. */
  via: "frame" | "direct" | "api";
  name?: string;
  parameters?: Record<string, string>;
  timezone?: string;
  scripted?: boolean;
}

const NO_CAPACITY = "The server does not have enough capacity to start this app, please try again later.";

/** The record that a start would have, or a refusal. Checks all but the limits, and stores nothing. */
export function draftInstance(request: StartRequest, sealer: Sealer): Instance {
  const { app, viewer, name } = request;
  const { config, user } = viewer;
  if (app.externalUrl || !mayUse(app, viewer)) throw new Refusal("forbidden", "You may not start this app.");
  if (name !== undefined && !isInstanceName(name)) {
    throw new Refusal("bad_name", INSTANCE_NAME_RULE);
  }
  const checked = checkParameters(app, request.parameters, viewer);
  const id = newInstanceId(app.id);
  const publicPath = {
    frame: `/app_proxy/${id}/`,
    api: `/api/route/${id}/`,
    direct: `/app_direct_i/${encodeURIComponent(app.id)}/${name}`,
  }[request.via];
  const now = Date.now();
  return {
    id,
    appId: app.id,
    name,
    owner: { name: user.name, key: userKey(config, user), groups: user.groups, anonymous: user.anonymous },
    identity: user.identity && sealer.seal(user.identity),
    tokens: user.identity?.method === "openid" && !request.scripted ? tokensFor(app, userKey(config, user)) : undefined,
    scripted: request.scripted || undefined,
    revision: config.revision,
    serverName: viewer.serverName,
    publicPath: config.contextPath + publicPath,
    timezone: request.timezone,
    parameters: checked && { chosen: request.parameters ?? {}, names: checked.names },
    settings: { ...settingsOf(app, config), idleTimeoutMs: idleTimeoutOf(request) },
    status: "New",
    createdAt: now,
    updatedAt: now,
    phase: "queued",
    reached: { queued: now },
    attempt: 0,
  };
}

function tokensFor({ accessToken }: App, ownerKey: string): Instance["tokens"] {
  return { ownerKey, header: accessToken.includes("header"), endpoint: accessToken.includes("endpoint") };
}

/** Only for what a person opens in the app page, where their input is seen whatever the app shows. */
function idleTimeoutOf({ app, viewer, via, scripted }: StartRequest): number | undefined {
  const timeoutMs = app.idleTimeout ?? viewer.config.defaultIdleTimeout ?? 0;
  return timeoutMs > 0 && via === "frame" && !scripted && !app.openWithoutFrame ? timeoutMs : undefined;
}

/** Accepts a start within every limit, and has it launched. Throws a `Refusal` otherwise. */
export async function requestStart(lifecycle: Lifecycle, request: StartRequest): Promise<Instance> {
  const { store, log, events } = lifecycle;
  const draft = draftInstance(request, store.sealer);
  // The record comes first: a claim whose holder has no record counts as left behind.
  await store.instances.create(draft);

  const claims: Key[] = [];
  let admitted: Instance | undefined;
  try {
    await claimAll(lifecycle, draft, request, claims);
    admitted = await store.instances.update(draft.id, ({ status }) => (status === "New" ? { claims } : undefined));
    if (!admitted) throw new Refusal("no_capacity", NO_CAPACITY);
  } catch (error) {
    // After any other error the start may have been admitted after all, so the sweep must decide.
    if (error instanceof Refusal) {
      await store.claims.release(claims, draft.id);
      await store.instances.discardUnadmitted(draft.id);
    }
    throw error;
  }

  log.about(admitted).info("Starting proxy");
  events.emit({ type: "requested", instance: admitted });
  if (!needsSeat(admitted)) await handOver(lifecycle, "launch", admitted.id);
  return admitted;
}

/** Adds to `claims` as it goes, so that the caller can release them after a refusal. */
async function claimAll({ store }: Lifecycle, instance: Instance, request: StartRequest, claims: Key[]): Promise<void> {
  const { id, appId, name, owner } = instance;
  const { app, viewer } = request;
  if (name !== undefined) {
    const key = nameClaim(owner.key, appId, name);
    if (!(await store.claims.claimName(key, id))) {
      throw new Refusal("name_taken", "You already have an instance of this app with the given name");
    }
    claims.push(key);
  }

  const own = maxInstancesOf(app, viewer) ?? 0;
  const tooMany = `Cannot start this app because you are using the maximum number of instances (${own}) of this app.`;
  const limits: Array<[Key, number, () => Refusal]> = [
    [userSlots(owner.key, appId), own, () => new Refusal("max_instances", tooMany)],
    [[`app:${appId}`], app.maxTotalInstances, () => new Refusal("no_capacity", NO_CAPACITY)],
    [["all"], viewer.config.maxTotalInstances, () => new Refusal("no_capacity", NO_CAPACITY)],
  ];
  for (const [scope, limit, refusal] of limits) {
    const slot = await store.claims.claimSlot(scope, limit, id);
    if (!slot) throw refusal();
    claims.push(slot);
  }
}
