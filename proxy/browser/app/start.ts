import { call, type Failure, instancePath, listInstances } from "../api.ts";
import { instanceName, page } from "../page.ts";
import type { AppPageData, WireInstance } from "../wire.ts";
import { askProgress, judge, pollDelay, untilStopped } from "./health.ts";
import { bindParameterForm, chosenParameters } from "./parameters.ts";
import { drawProgress } from "./progress.ts";
import { showApp } from "./running.ts";
import { finish, showPanel, state } from "./state.ts";

async function followStart(app: AppPageData, instance: WireInstance): Promise<void> {
  state.proxy = instance;
  showPanel("loading");
  for (let round = 0; ; round++) {
    const progress = await askProgress(instance.id);
    if (judge(progress) === "ended") return;
    if (progress.ok) drawProgress(progress.data);
    if (progress.ok && progress.data.status === "Up") {
      const started = await call<WireInstance>("GET", instancePath(instance.id));
      if (started.ok && started.data.status === "Up" && !state.appStopped) return showApp(app, started.data);
    }
    await pollDelay(round);
  }
}

async function explainRefusal(app: AppPageData, failure: Failure): Promise<void> {
  if (failure.problem === "signed-out") return finish("userLoggedOut");
  // Another tab may have been quicker.
  const list = await listInstances();
  const same = (each: WireInstance): boolean =>
    each.specId === app.appName && instanceName(each) === app.appInstanceName;
  const existing = list.ok ? list.data.find(same) : undefined;
  if (existing) return enter(app, existing);
  if (app.parameters) showPanel("parameterForm", { error: failure.message });
  else finish("startFailed", { message: failure.message });
}

export async function startWithParameters(parameters?: Record<string, string> | null): Promise<void> {
  const { app } = page;
  if (!app || state.panel === "loading") return;
  showPanel("loading");
  const path = `app_i/${encodeURIComponent(app.appName)}/${encodeURIComponent(app.appInstanceName)}`;
  const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const reply = await call<WireInstance>("POST", path, { parameters: parameters ?? undefined, timezone });
  return reply.ok ? followStart(app, reply.data) : explainRefusal(app, reply);
}

export function submitParameterForm(): void {
  const parameters = chosenParameters();
  if (parameters) void startWithParameters(parameters);
}

async function enter(app: AppPageData, instance: WireInstance | null): Promise<void> {
  if (instance?.status === "Up") return showApp(app, instance);
  if (instance?.status === "New") return followStart(app, instance);
  if (instance) {
    showPanel("stoppingApp");
    await untilStopped(instance.id);
  }
  return app.parameters ? showPanel("parameterForm") : startWithParameters();
}

let started = false;

/** Opens the page's instance, after asking for parameters and starting it where that is needed. */
export function startAppPage(): void {
  if (started || !page.app) return;
  started = true;
  bindParameterForm(submitParameterForm);
  // A custom form's script may have started the app while the page was loading.
  if (state.panel === null) void enter(page.app, page.app.proxy);
}
