import { instancePath, poll, serverNow } from "./api.ts";
import { openDialog, stillShowing } from "./dialogs.ts";
import { fill, find, h } from "./dom.ts";
import { formatDuration } from "./duration.ts";
import { showLogs } from "./logs.ts";
import { instanceTitle, labelOf, page } from "./page.ts";
import { repeatWhile } from "./time.ts";
import { showTransfer } from "./transfer.ts";
import type { CustomDetail, WireInstance } from "./wire.ts";

const STATUSES: Record<string, [label: string, tone: string]> = {
  New: ["Starting", "badge-info"],
  Up: ["Running", "badge-success"],
  Stopping: ["Stopping", "badge-warning"],
};

export function statusBadge(status: string): HTMLElement {
  const [label, tone] = STATUSES[status] ?? [status, ""];
  return h("span", { className: `badge ${tone}` }, label);
}

function fact(name: string, value: string | Node, note?: string | null): HTMLElement {
  return h("div", {}, h("dt", {}, name, note && h("small", {}, note)), h("dd", {}, value));
}

/** Descriptions of parameters may hold HTML, of which only the words are wanted here. A parsed document is inert. */
function wordsOf(html: string | null): string | null {
  return html && new DOMParser().parseFromString(html, "text/html").body.textContent;
}

/** Null when there has been none, and undefined when the server did not say. */
type LastHeartbeat = number | null | undefined;

function timeFacts(instance: WireInstance, lastHeartbeat: LastHeartbeat): HTMLElement[] {
  if (instance.status !== "Up") return [];
  const { SHINYPROXY_HEARTBEAT_TIMEOUT: timeout = -1, SHINYPROXY_MAX_LIFETIME: minutes = -1 } = instance.runtimeValues;
  const age = serverNow() - instance.startupTimestamp;
  const silence = lastHeartbeat ? serverNow() - lastHeartbeat : age;
  const facts = [fact("Running for", formatDuration(age))];
  if (minutes > 0) facts.push(fact("Time left", formatDuration(minutes * 60_000 - age), "Then it is stopped"));
  const waitMs = (instance.runtimeValues.BERTH_WAITS_UNTIL ?? 0) - serverNow();
  if (timeout > 0 && waitMs > 0) {
    facts.push(fact("Stops in", formatDuration(Math.max(waitMs, timeout - silence)), "Unless you open it"));
  } else if (timeout > 0 && lastHeartbeat !== undefined && silence > 2 * page.heartbeatRate) {
    facts.push(fact("Stops in", formatDuration(timeout - silence), "Unless you open it again"));
  } else if (timeout > 0) {
    facts.push(fact("Kept after you leave", formatDuration(timeout)));
  }
  return facts;
}

function facts(instance: WireInstance, lastHeartbeat: LastHeartbeat, custom: CustomDetail[]): HTMLElement[] {
  const parameters = instance.runtimeValues.SHINYPROXY_PARAMETER_NAMES ?? [];
  const version = instance.runtimeValues.BERTH_PUBLISHED_VERSION;
  return [
    fact("App", instance.displayName),
    ...(version ? [fact("Version", String(version))] : []),
    fact("Instance", labelOf(instance)),
    fact("Status", statusBadge(instance.status)),
    ...timeFacts(instance, lastHeartbeat),
    ...parameters.map(({ displayName, value, description }) => fact(displayName, value, wordsOf(description))),
    ...custom.map(({ name, value, description }) => fact(name, value, description)),
    fact("ID", h("code", {}, instance.id)),
  ];
}

/** Changes only the rows that differ, so that text being selected in the others stays selected. */
function update(list: HTMLElement | null, rows: HTMLElement[]): void {
  if (!list) return;
  if (list.children.length !== rows.length) list.replaceChildren(...rows);
  for (const [index, row] of rows.entries()) {
    if (!list.children[index]?.isEqualNode(row)) list.children[index]?.replaceWith(row);
  }
}

function offer(button: HTMLElement | null, run: false | (() => void)): void {
  if (button) Object.assign(button, { hidden: !run, onclick: run || null });
}

function draw(dialog: HTMLElement, instance: WireInstance | undefined, rows: HTMLElement[]): void {
  update(find(".facts", dialog), rows);
  const up = instance?.status === "Up" && instance;
  offer(find("[data-offer=transfer]", dialog), page.allowTransferApp && up && (() => showTransfer(up)));
  const readable = instance !== undefined && page.appsWithLogs.includes(instance.specId);
  offer(find("[data-offer=logs]", dialog), readable && (() => showLogs(instance.id, instanceTitle(instance))));
}

export function showDetails(id: string | undefined): void {
  const dialog = openDialog("appDetailsModal", { error: id ? undefined : "This app is not running." });
  if (!dialog) return;
  const showing = stillShowing(dialog);
  draw(dialog, undefined, []);
  if (!id) return;
  void repeatWhile(showing, 2000, async () => {
    const [instance, beat, custom] = await Promise.all([
      poll<WireInstance>("GET", instancePath(id)),
      poll<{ lastHeartbeat: number | null }>("GET", `heartbeat/${encodeURIComponent(id)}`),
      poll<CustomDetail[]>("GET", instancePath(id, "/details")),
    ]);
    if (!showing()) return;
    if (!instance.ok) {
      const hasEnded = instance.problem === "refused" && !instance.code;
      fill(dialog, { error: hasEnded ? "This app is no longer running." : instance.message });
      return draw(dialog, undefined, []);
    }
    fill(dialog, { error: undefined });
    const lastHeartbeat = beat.ok ? beat.data.lastHeartbeat : undefined;
    draw(dialog, instance.data, facts(instance.data, lastHeartbeat, custom.ok ? custom.data : []));
  });
}
