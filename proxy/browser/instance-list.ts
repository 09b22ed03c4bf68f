import { requestStop, serverNow } from "./api.ts";
import { isOpenHere, stopOpenApp } from "./app/controls.ts";
import { showDetails, statusBadge } from "./details.ts";
import { askToConfirm, toast } from "./dialogs.ts";
import { find, h, setVisible } from "./dom.ts";
import { instanceLabel, instanceName, instanceTitle, instanceUrl } from "./page.ts";
import { formatAge } from "./time.ts";
import type { WireInstance } from "./wire.ts";

export const REFRESH_MS = 2000;

export async function stopInstance(instance: WireInstance): Promise<void> {
  if (isOpenHere(instance.id)) return stopOpenApp();
  const title = `Stop ${instanceTitle(instance)}?`;
  if (!(await askToConfirm({ title, text: "Anything that is not saved will be lost.", action: "Stop app" }))) return;
  const reply = await requestStop(instance.id);
  toast(reply.ok ? `Stopping ${instanceTitle(instance)}.` : reply.message);
}

function rowButton(label: string, instance: WireInstance, onclick: () => void): HTMLElement {
  const ariaLabel = `${label}: ${instanceTitle(instance)}`;
  return h("button", { type: "button", className: "btn btn-small", ariaLabel, onclick }, label);
}

function row(instance: WireInstance, heading: string, note: string): HTMLElement {
  const live = instance.status === "Up" || instance.status === "New";
  const linked = live && !isOpenHere(instance.id) && instance.runtimeValues.SHINYPROXY_APP_INSTANCE;
  const href = instanceUrl(instance.specId, instanceName(instance));
  return h(
    "li",
    { className: "instance" },
    h(
      "div",
      { className: "instance-name" },
      linked ? h("a", { href }, heading) : h("strong", {}, heading),
      h("span", { className: "muted" }, note),
    ),
    statusBadge(instance.status),
    h(
      "div",
      { className: "actions" },
      rowButton("Details", instance, () => showDetails(instance.id)),
      live && rowButton("Stop", instance, () => stopInstance(instance)),
    ),
  );
}

const drawn = new WeakMap<HTMLElement, string>();

/** Fills the `.instances` list under `root`, naming each by its app or by its own name. */
export function drawInstances(root: HTMLElement, instances: WireInstance[], namedBy: "app" | "instance"): void {
  const rows = instances
    .toSorted((a, b) => a.createdTimestamp - b.createdTimestamp)
    .map((instance) => {
      const started = `Started ${formatAge(serverNow() - instance.createdTimestamp)}`;
      const heading = namedBy === "app" ? instanceTitle(instance) : instanceLabel(instanceName(instance));
      return row(instance, heading, isOpenHere(instance.id) ? `${started} · open here` : started);
    });
  // Drawing the same again would take the keyboard's focus away.
  const signature = JSON.stringify([instances.map(({ id }) => id), rows.map((item) => item.textContent)]);
  if (drawn.get(root) === signature) return;
  drawn.set(root, signature);
  find(".instances", root)?.replaceChildren(...rows);
  setVisible(find("[data-when=empty]", root), rows.length === 0);
  setVisible(find("[data-when=any]", root), rows.length > 0);
}
