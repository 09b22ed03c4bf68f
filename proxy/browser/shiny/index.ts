// The `Shiny` global of ShinyProxy's pages, mapped onto Berth's own functions.

import { fitFrame } from "../app/frame.ts";
import { sendHeartbeat, startOpenidRefresh } from "../app/heartbeat.ts";
import { loadDefaultParameters, narrowChoices } from "../app/parameters.ts";
import { onSocketLost } from "../app/reconnect.ts";
import { showApp } from "../app/running.ts";
import { startAppPage, startWithParameters, submitParameterForm } from "../app/start.ts";
import { startAppList } from "../app-list.ts";
import { showDetails } from "../details.ts";
import { closeDialogs, toast } from "../dialogs.ts";
import { find, setVisible, whenReady } from "../dom.ts";
import { stopInstance } from "../instance-list.ts";
import { showMyApps, stopAllApps } from "../my-apps.ts";
import { restartOpenApp, stopOpenApp } from "../open-app/controls.ts";
import { checkHealth } from "../open-app/health.ts";
import { finish, showPanel, state } from "../open-app/state.ts";
import { page } from "../page.ts";
import { showReportIssue } from "../report-issue.ts";
import { showSwitcher, submitNewInstance } from "../switcher.ts";
import type { PageData, WireInstance } from "../wire.ts";
import { shinyApi } from "./api.ts";

function init(
  contextPath: string,
  applicationName: string,
  spInstance: string,
  appMaxInstances: PageData["appMaxInstances"],
  myAppsMode: string,
  pauseSupported: boolean,
): void {
  const given = { contextPath, applicationName, spInstance, appMaxInstances, myAppsMode, pauseSupported };
  const fitting = Object.entries(given).filter(
    ([key, value]) => value != null && typeof value === typeof Reflect.get(page, key),
  );
  Object.assign(page, Object.fromEntries(fitting));
}

function start(
  proxy: WireInstance | null,
  heartbeatRate: number,
  appName: string,
  appInstanceName: string,
  allowedCombinations: number[][] | null,
  _definitions: unknown,
  ids: string[] | null,
  appPath: string,
  containerSubPath: string,
): void {
  whenReady(() => queueMicrotask(startAppPage));
  // What the server has put in the page is whole, and older templates pass other arguments.
  if (page.app) return;
  const sets = (allowedCombinations ?? []).map((combination) => combination.map((place) => [place]));
  const parameters = ids?.length ? { ids, sets } : null;
  const names = { appName, appTitle: appName, appInstanceName };
  page.app = { ...names, appPath, containerSubPath, proxy, parameters, refreshOpenidEnabled: false };
  page.heartbeatRate = heartbeatRate ?? page.heartbeatRate;
}

function showAppDetails(event?: Event, _appName?: string, _instanceName?: string, id = state.proxy?.id): void {
  event?.preventDefault();
  showDetails(id);
}

async function onDeleteInstance(event?: Event, _instanceName?: string, id?: string): Promise<void> {
  event?.preventDefault();
  if (!id) return stopOpenApp();
  const instance = await shinyApi.getProxyById(id);
  if (instance) await stopInstance(instance);
}

function onRestartInstance(event?: Event): Promise<void> {
  event?.preventDefault();
  return restartOpenApp();
}

export function showInstances(appName?: string | null): void {
  if (appName && appName !== page.app?.appName) showSwitcher(appName);
  else if (page.app) showSwitcher(page.app.appName, page.app.appTitle);
}

/** `H:MM:SS`. */
function formatSeconds(seconds: number): string {
  return Math.floor(seconds / 3600) + new Date(seconds * 1000).toISOString().slice(13, 19);
}

function refusePause(): void {
  toast("Apps cannot be paused. Stop the app instead.");
}

export const Shiny = {
  api: shinyApi,
  common: {
    staticState: page,
    init,
    startIndex: () => whenReady(startAppList),
    onShowMyApps: showMyApps,
    onStopAllApps: stopAllApps,
    onChangeUserId: () => find<HTMLFormElement>("#changeUserIdForm, #changeUserIdModal form")?.requestSubmit(),
    showAppDetails,
  },
  app: {
    get staticState() {
      return page.app;
    },
    runtimeState: state,
    start,
    startAppWithParameters: startWithParameters,
    submitParameters: startWithParameters,
    resumeApp: refusePause,
    loadApp: () => (page.app && state.proxy?.status === "Up" ? showApp(page.app, state.proxy) : startAppPage()),
    checkAppCrashedOrStopped: async () => (await checkHealth()) === "ended",
  },
  instances: {
    eventHandlers: {
      onShow: showInstances,
      onNewInstance: submitNewInstance,
      onRestartInstance,
      onDeleteInstance,
      onStopApp: onDeleteInstance,
      onPauseApp: refusePause,
      showAppDetails,
    },
  },
  ui: {
    submitParameterForm,
    selectChange: narrowChoices,
    loadDefaultParameters,
    setShinyFrameHeight: fitFrame,
    showInstanceModal: () => showInstances(),
    showMyAppsModal: showMyApps,
    showReportIssueModal: showReportIssue,
    hideModal: () => closeDialogs(),
    getTimeZone: () => Intl.DateTimeFormat().resolvedOptions().timeZone,
    formatSeconds,
    removeFrame: () => find("#shinyframe")?.remove(),
    showFrame: () => showPanel(null),
    // Not `showPanel`, after which a start would be taken for one that is under way.
    showLoading: () => setVisible(find("#loading"), true),
    showParameterForm: () => showPanel("parameterForm"),
    showStoppedPage: () => finish("appStopped"),
    showCrashedPage: () => finish("appCrashed"),
    showLoggedOutPage: () => finish("userLoggedOut"),
    showStartFailedPage: () => finish("startFailed"),
  },
  connections: { sendHeartBeat: sendHeartbeat, handleWebSocketError: onSocketLost, startOpenidRefresh },
};
