import { closeDialogs } from "../dialogs.ts";
import { fill, find, findAll, setVisible } from "../dom.ts";
import type { Ending, WireInstance } from "../wire.ts";

export const PANELS = [
  "parameterForm",
  "loading",
  "stoppingApp",
  "confirmReconnect",
  "reconnecting",
  "reloadFailed",
  "startFailed",
  "appStopped",
  "appCrashed",
  "appTransferred",
  "userLoggedOut",
  "userChanged",
  "notRunning",
  "chooseInstance",
  "makeRoom",
] as const;

export type Panel = (typeof PANELS)[number];

/** For an operator's template that has only ShinyProxy's panels. */
const FALLBACK_PANELS: Partial<Record<Panel, Panel>> = { userChanged: "userLoggedOut", notRunning: "appStopped" };

interface State {
  proxy: WireInstance | null;
  /** The address that the frame was opened at. */
  containerPath: string | null;
  /** Set once this page is done with its instance, however that came about. */
  appStopped: boolean;
  transferring: boolean;
  panel: Panel | null;
}

/** The open app. Templates know it as `Shiny.app.runtimeState`, hence the names. */
export const state: State = { proxy: null, containerPath: null, appStopped: false, transferring: false, panel: null };

/** Shows one panel, or with `null` just the app. */
export function showPanel(wanted: Panel | null, fields: Record<string, string | undefined> = {}): void {
  const panel = wanted && !find(`#${wanted}`) ? (FALLBACK_PANELS[wanted] ?? wanted) : wanted;
  const changed = state.panel !== panel;
  state.panel = panel;
  for (const id of PANELS) setVisible(find(`#${id}`), id === panel);
  for (const button of findAll<HTMLButtonElement>("button[data-needs=instance]")) {
    button.disabled = !state.proxy || state.appStopped;
  }
  const element = panel && find(`#${panel}`);
  fill(element, fields);
  // Moving the focus is what makes a screen reader announce the panel.
  if (changed) find("[tabindex='-1']", element)?.focus();
}

export function describeEnd(panel: Panel, { message, reference, details }: Partial<Ending>): void {
  const element = find(`#${panel}`);
  const log = details?.logTail?.join("\n");
  fill(element, { message, reference, cause: details?.message, remedy: details?.remedy, log });
  setVisible(find("[data-when=reference]", element), Boolean(reference));
  setVisible(find("[data-when=details]", element), Boolean(details?.message || log));
  for (const view of findAll(".log", element)) view.scrollTop = view.scrollHeight;
}

/** Takes the app off the page and says why. */
export function finish(panel: Panel, end: Partial<Ending> = {}): void {
  state.appStopped = true;
  find("#shinyframe")?.remove();
  for (const notice of findAll("#idleWarning, #otherVersion")) setVisible(notice, false);
  // A report that is being written is about to be even more useful.
  closeDialogs("#reportIssueModal");
  showPanel(panel);
  describeEnd(panel, end);
}
