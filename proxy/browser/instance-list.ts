import { type Failure, requestStop, serverNow } from "./api.ts";
import { showDetails, statusBadge } from "./details.ts";
import { askToConfirm, toast } from "./dialogs.ts";
import { fill, find, h, setVisible } from "./dom.ts";
import { isOpenHere, stopOpenApp } from "./open-app/controls.ts";
import { instanceName, instanceTitle, instanceUrl, labelOf } from "./page.ts";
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

function row(instance: WireInstance, heading: string, note: string, rest: string): HTMLElement {
  const live = instance.status === "Up" || instance.status === "New";
  const name = instanceName(instance);
  const href =
    live && !instance.isWithdrawn && !isOpenHere(instance.id) && name && instanceUrl(instance.specId, name) + rest;
  return h(
    "li",
    { className: "instance" },
    h(
      "div",
      { className: "instance-name" },
      href ? h("a", { href }, heading) : h("strong", {}, heading),
      h("span", { className: "muted" }, note),
    ),
    statusBadge(instance.status),
    h(
      "div",
      { className: "actions" },
      !instance.isWithdrawn && rowButton("Details", instance, () => showDetails(instance.id)),
      live && rowButton("Stop", instance, () => stopInstance(instance)),
    ),
  );
}

const drawn = new WeakMap<HTMLElement, string>();

function noteOn(instance: WireInstance): string {
  const giver = instance.runtimeValues.BERTH_TRANSFERRED_BY;
  const started = `Started ${formatAge(serverNow() - instance.createdTimestamp)}`;
  const withdrawn = instance.isWithdrawn && "You no longer have access to it";
  return [started, withdrawn, giver && `Transferred to you by ${giver}`, isOpenHere(instance.id) && "open here"]
    .filter(Boolean)
    .join(" · ");
}

/** Empties the list under `root`, which then shows nothing. With a failure, it says why. */
export function clearInstances(root: HTMLElement, failure?: Failure): void {
  drawn.delete(root);
  find(".instances", root)?.replaceChildren();
  for (const when of ["empty", "any"]) setVisible(find(`[data-when=${when}]`, root), false);
  fill(root, { listFailure: failure?.message });
  setVisible(find("[data-when=stale]", root), failure !== undefined && failure.problem !== "offline");
}

/** Fills the `.instances` list under `root`, naming each by its app or by its own name. Each link ends in `rest`. */
export function drawInstances(
  root: HTMLElement,
  instances: WireInstance[],
  namedBy: "app" | "instance",
  rest = "",
): void {
  const rows = instances
    .toSorted((a, b) => a.createdTimestamp - b.createdTimestamp)
    .map((instance) =>
      row(instance, namedBy === "app" ? instanceTitle(instance) : labelOf(instance), noteOn(instance), rest),
    );
  // Drawing the same again would take the keyboard's focus away.
  const signature = JSON.stringify([instances.map(({ id }) => id), rows.map((item) => item.textContent)]);
  if (drawn.get(root) === signature) return;
  clearInstances(root);
  drawn.set(root, signature);
  find(".instances", root)?.replaceChildren(...rows);
  setVisible(find("[data-when=empty]", root), rows.length === 0);
  setVisible(find("[data-when=any]", root), rows.length > 0);
}
