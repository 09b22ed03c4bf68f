import {
  call,
  type Failure,
  instancePath,
  listInstances,
  POLL_TIMEOUT_MS,
  poll,
  type Reply,
  requestStop,
} from "../api.ts";
import { find, setVisible } from "../dom.ts";
import { withLocalEnd } from "../maintenance-end.ts";
import { watchConnection } from "../open-app/connection.ts";
import { askToRestart } from "../open-app/controls.ts";
import { announceRefusal, fetchProgress, healthFromReply, pollDelay, untilStopped } from "../open-app/health.ts";
import { finish, showPanel, state } from "../open-app/state.ts";
import { instanceName, page } from "../page.ts";
import { sleep } from "../time.ts";
import type { AppPageData, Progress, WireInstance } from "../wire.ts";
import { offerChoice } from "./choice.ts";
import { enterEarly } from "./hosts.ts";
import { bindParameterForm, chosenParameters, parametersOf, rememberParameters } from "./parameters.ts";
import { drawProgress } from "./progress.ts";
import { showApp } from "./running.ts";

type Parameters = Record<string, string> | undefined;

/** A replica of an earlier release leaves the instance out of its progress. */
async function fetchInstance(id: string): Promise<WireInstance | undefined> {
  const reply = await poll<WireInstance>("GET", instancePath(id));
  return reply.ok ? reply.data : undefined;
}

async function followStart(app: AppPageData, instance: WireInstance): Promise<void> {
  state.proxy = instance;
  rememberParameters(instance);
  enterEarly(instance);
  showPanel("loading");
  let last: Progress | undefined;
  for (let round = 0; ; round++) {
    // Counted from the request, so that one that the server has kept is followed at once.
    const paced = pollDelay(round);
    // A tab that nobody looks at leaves the browser's connections to the others.
    const reply = await fetchProgress(instance.id, last !== undefined && !document.hidden);
    if (healthFromReply(reply) === "ended") return;
    const phaseBefore = last?.phase;
    if (reply.ok) {
      last = { ...last, ...reply.data };
      drawProgress(last);
    }
    if (reply.ok && reply.data.status === "Up") {
      const started = reply.data.instance ?? (await fetchInstance(instance.id));
      if (started?.status === "Up" && !state.appStopped) return showApp(app, started);
    }
    if (last?.phase === phaseBefore) await paced;
  }
}

/** Repeats a call until the server answers it. */
async function retryUntilAnswered<Data>(send: () => Promise<Reply<Data>>): Promise<Reply<Data>> {
  for (;;) {
    const reply = await watchConnection(send());
    if (reply.ok || reply.problem !== "offline" || reply.code === "server_fault") return reply;
    await sleep(1000);
  }
}

function explainRefusal(app: AppPageData, failure: Failure): void {
  const { problem, code, reference } = failure;
  const message = withLocalEnd(failure.message);
  if (problem === "signed-out" || code === "user_changed") announceRefusal(failure);
  else if (app.parameters)
    showPanel("parameterForm", { error: reference ? `${message} Reference for support: ${reference}` : message });
  else finish("startFailed", { message, reference });
  if (code !== "allowance") return;
  // Trying again cannot help before the reset.
  setVisible(find("#startFailed [data-action=reload]"), false);
  find("#startFailed .actions a")?.classList.add("btn-primary");
}

function wantsRestart(app: AppPageData, { runtimeValues }: WireInstance): Promise<boolean> {
  const used = runtimeValues.SHINYPROXY_PARAMETER_NAMES?.map(({ displayName, value }) => `${displayName}: ${value}`);
  return askToRestart({
    title: `${app.appTitle} was started with other choices`,
    text: `It is already running${used ? ` with ${used.join(", ")}` : ""}. A restart loses anything that is not saved.`,
    action: "Restart with my choices",
    cancel: "Open it as it is",
  });
}

/** The name is taken: by another tab's start, or by this one's own, whose answer was lost. */
async function join(app: AppPageData, parameters: Parameters): Promise<void> {
  const list = await retryUntilAnswered(listInstances);
  if (!list.ok) return explainRefusal(app, list);
  const existing = list.data.find((each) => each.specId === app.appName && instanceName(each) === app.appInstanceName);
  if (existing && existing.status !== "Stopping") {
    const differs = Object.entries(parametersOf(existing)).some(([id, used]) => used !== String(parameters?.[id]));
    if (!differs) return enter(app, existing);
    showPanel("parameterForm", { error: undefined });
    // Its status may have changed while the user was deciding.
    if (!(await wantsRestart(app, existing))) return followStart(app, existing);
    showPanel("stoppingApp");
    await retryUntilAnswered(() => requestStop(existing.id));
  }
  await (existing ? untilStopped(existing.id) : sleep(1000));
  return start(app, parameters);
}

async function start(app: AppPageData, parameters: Parameters): Promise<void> {
  showPanel("loading");
  const path = `app_i/${encodeURIComponent(app.appName)}/${encodeURIComponent(app.appInstanceName)}`;
  const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  // Asking twice is safe, since only one start can have the name.
  const reply = await retryUntilAnswered(() =>
    call<WireInstance>("POST", path, { parameters, timezone }, POLL_TIMEOUT_MS),
  );
  if (reply.ok) return reply.data.status === "Up" ? showApp(app, reply.data) : followStart(app, reply.data);
  if (reply.code === "name_taken") return join(app, parameters);
  if (reply.code === "making_room") return start(app, parameters);
  const canMakeRoom = reply.code === "max_instances" || reply.code === "max_instances_per_user";
  if (!canMakeRoom || !offerChoice(app, () => begin(app), reply)) explainRefusal(app, reply);
}

export async function startWithParameters(parameters?: Record<string, string> | null): Promise<void> {
  if (page.app && state.panel !== "loading") await start(page.app, parameters ?? undefined);
}

export function submitParameterForm(): void {
  const parameters = chosenParameters();
  if (parameters) void startWithParameters(parameters);
}

function begin(app: AppPageData): void {
  if (app.parameters) showPanel("parameterForm");
  else void startWithParameters();
}

/** Back, Forward and a tab that the browser restores bring the page up without the user asking for a start. */
function isRevisit(): boolean {
  const [navigation] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  return navigation?.type === "back_forward" || ("wasDiscarded" in document && document.wasDiscarded === true);
}

async function enter(app: AppPageData, instance: WireInstance | null): Promise<void> {
  if (instance?.status === "Up") return showApp(app, instance);
  if (instance?.status === "New") return followStart(app, instance);
  if (instance) {
    showPanel("stoppingApp");
    await untilStopped(instance.id);
  }
  if (app.offersChoice && offerChoice(app, () => begin(app))) return;
  if (isRevisit() && !app.parameters) finish("notRunning");
  else begin(app);
}

/** The app's page can show nothing until it has the injected script, so the browser's cache gets that now. */
function preloadInjectedScript(): void {
  fetch(`${page.resourcePrefix}/js/frame.js`)
    .then((response) => response.blob())
    .catch(() => undefined);
}

let started = false;

/** Opens the page's instance, after asking for parameters and starting it where that is needed. */
export function startAppPage(): void {
  if (started || !page.app) return;
  // A browser may load the page on a guess, while its address is still being typed.
  if ("prerendering" in document && document.prerendering) {
    document.addEventListener("prerenderingchange", startAppPage, { once: true });
    return;
  }
  started = true;
  bindParameterForm(submitParameterForm);
  // A custom form's script may have started the app while the page was loading.
  if (state.panel === null) void enter(page.app, page.app.proxy);
  preloadInjectedScript();
}
