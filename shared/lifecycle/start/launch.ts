import { type ContainerSpec, StartError } from "../../backends/backend.ts";
import { clock } from "../../base/clock.ts";
import { BerthError, isStoreOutage } from "../../base/errors.ts";
import type { Logger } from "../../base/log/logger.ts";
import { pause, SECOND } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";
import type { Container } from "../../model/container.ts";
import type { Resolved } from "../../model/instance.ts";
import { entering, type Instance, isActive, isAdmitted, isStarting } from "../../model/instance.ts";
import { retryOnStoreOutage } from "../../store/retry.ts";
import type { Lifecycle } from "../core/context.ts";
import { failureOf, markFailed, updateWhileStarting } from "../core/transitions.ts";
import { pinnedBy, planLaunch } from "../plan/container.ts";

const MAX_TRIES = 6;
/** Gunicorn, nginx and several WebSocket servers refuse headers of more bytes than this. */
const USUAL_HEADER_LIMIT = 8000;

/** Creates the container of an instance that has been admitted. Does nothing when there is one already. */
export function launch(lifecycle: Lifecycle, id: string, signal?: AbortSignal): Promise<void> {
  return retryOnStoreOutage(lifecycle.log, () => launchOnce(lifecycle, id), signal);
}

async function launchOnce(lifecycle: Lifecycle, id: string): Promise<void> {
  const stopped = new AbortController();
  const stopListening = lifecycle.events.onInstance(id, (instance) => isActive(instance) || stopped.abort());
  try {
    const instance = await lifecycle.store.instances.getLive(id);
    if (instance?.status !== "New" || !isAdmitted(instance) || instance.container || instance.kind === "seat") return;
    const config = await lifecycle.configAt(instance.revision);
    await startContainer(lifecycle, instance, config, stopped.signal).catch((error) => {
      // The start itself may be fine, so leave it to be tried again.
      if (isStoreOutage(error)) throw error;
      if (stopped.signal.aborted) return;
      if (!(error instanceof BerthError)) lifecycle.log.about(instance).error("Unexpected failure of a launch", error);
      // Another launch of it may have succeeded meanwhile.
      return markFailed(lifecycle, id, failureOf(error), (current) => isStarting(current) && !current.container);
    });
  } finally {
    stopListening();
  }
}

async function startContainer(
  lifecycle: Lifecycle,
  instance: Instance,
  config: Config,
  signal: AbortSignal,
): Promise<void> {
  const { store, backend, log } = lifecycle;
  const { spec, resolved } = await planLaunch(
    instance,
    await pinnedBy(lifecycle.apps(), instance, config),
    store.sealer,
    log,
  );
  warnOfLargeHeaders(instance, spec, log);
  if (spec.app.serviceUrl) return attachService(lifecycle, instance.id, spec.app.serviceUrl, resolved);
  const container = await startWithRetries(lifecycle, instance, spec, signal);
  if (!container) return;
  // Its address then goes into the same write. Anything else is left for `activate` to find.
  const state = backend.runsOnceStarted ? await backend.inspect(container).catch(() => undefined) : undefined;
  const recorded = await updateWhileStarting(lifecycle, instance.id, (current) => {
    if (current.container) return undefined;
    if (current.origins) return { container, resolved };
    const created = { container, resolved, ...entering("provisioning", current), detail: undefined };
    if (state?.status !== "running") return created;
    return {
      ...created,
      ...entering("starting", { ...current, reached: created.reached }),
      origins: state.origins,
      imageId: state.imageId,
    };
  });
  if (recorded) return;

  // Another launch came first, or the instance was stopped before there was a container to stop.
  const current = await store.instances.getLive(instance.id);
  if (!current || !isActive(current) || current.container?.backendId !== container.backendId) {
    await backend.stop(container);
  }
}

async function startWithRetries(
  lifecycle: Lifecycle,
  instance: Instance,
  spec: ContainerSpec,
  signal: AbortSignal,
): Promise<Container | undefined> {
  const onPull = pullReporter(lifecycle, instance);
  const isArchived = Boolean(lifecycle.config().containerLogPath);
  let { attempt } = instance;
  for (let tries = 1; ; tries++) {
    try {
      return await lifecycle.backend.start({ ...spec, attempt }, { signal, onPull, isArchived });
    } catch (error) {
      if (!(error instanceof StartError) || !error.retry || tries === MAX_TRIES) throw error;
      lifecycle.log.about(instance).warn("Will try the start again", error);
      await pause((0.5 + Math.random()) * 2 ** tries * (SECOND / 4), signal);
      // Stored before it is used, so that launches that run side by side agree on it.
      const next = error.retry === "next" ? attempt + 1 : attempt;
      const current = await updateWhileStarting(lifecycle, instance.id, (stored) =>
        stored.container ? undefined : { attempt: Math.max(stored.attempt, next), detail: error.message },
      );
      if (!current) return undefined;
      attempt = current.attempt;
    }
  }
}

/** Records a pull's progress, at most once a second. */
function pullReporter(lifecycle: Lifecycle, instance: Instance): (detail: string) => void {
  let reportedAt = 0;
  return (detail) => {
    if (clock.now() - reportedAt < SECOND) return;
    reportedAt = clock.now();
    updateWhileStarting(lifecycle, instance.id, (current) =>
      current.container ? undefined : { ...entering("pulling", current), detail },
    ).catch((error) => lifecycle.log.about(instance).warn("Could not record the pull's progress", error));
  };
}

/** An app that refuses its headers does not say why, so the log does. */
function warnOfLargeHeaders(instance: Instance, { app }: ContainerSpec, log: Logger): void {
  const groups = instance.settings.identityHeaders ? instance.owner.groups.join(",").length : 0;
  const size = groups + Object.values(app.httpHeaders).join("").length;
  if (size <= USUAL_HEADER_LIMIT) return;
  const remedy = "Set add-default-http-headers: false, and send only the groups that it needs with http-headers.";
  log.about(instance).warn(`Each request carries ${size} bytes of headers, more than some apps accept. ${remedy}`);
}

/** The launch of an app with a `service-url`: there is nothing to start, and its address is known. */
async function attachService(lifecycle: Lifecycle, id: string, url: string, resolved: Resolved): Promise<void> {
  const origins = { default: new URL(url).origin };
  await updateWhileStarting(lifecycle, id, (current) =>
    current.origins ? undefined : { resolved, origins, ...entering("starting", current) },
  );
}
