import { listInstances, requestStop } from "./api.ts";
import { askToConfirm, openDialog, toast } from "./dialogs.ts";
import { find, findAll, setVisible } from "./dom.ts";
import { clearInstances, drawInstances } from "./instance-list.ts";

function drawInstanceCount(count: number): void {
  const gauge = find("#standing [data-gauge=instances]");
  const limit = Number(gauge?.dataset.limit);
  gauge?.classList.toggle("is-full", count >= limit);
  find("strong", gauge)?.replaceChildren(String(count));
  if (limit > 0) find("progress", gauge)?.setAttribute("value", String(count));
}

/** Brings My Apps, and the marks on the cards of running apps, up to date. */
export async function refreshMyApps(): Promise<void> {
  const reply = await listInstances();
  for (const root of findAll("#myApps:not(dialog *), #myAppsModal")) {
    if (reply.ok) drawInstances(root, reply.data, "app");
    else clearInstances(root, reply);
  }
  if (reply.ok) drawInstanceCount(reply.data.length);
  const instances = reply.ok ? reply.data : [];
  for (const button of findAll("#stop-all-apps-btn")) setVisible(button, instances.length > 0);
  const running = new Set(instances.filter(({ status }) => status === "Up").map(({ specId }) => specId));
  for (const mark of findAll("[data-running]")) setVisible(mark, running.has(mark.dataset.running ?? ""));
}

export function showMyApps(): Promise<void> {
  const dialog = openDialog("myAppsModal");
  if (dialog) clearInstances(dialog);
  return refreshMyApps();
}

export async function stopAllApps(): Promise<void> {
  const text = "Anything that is not saved will be lost.";
  if (!(await askToConfirm({ title: "Stop all your apps?", text, action: "Stop all apps" }))) return;
  const list = await listInstances();
  const live = list.ok ? list.data.filter(({ status }) => status !== "Stopping") : [];
  const replies = [list, ...(await Promise.all(live.map(({ id }) => requestStop(id))))];
  toast(replies.find((reply) => !reply.ok)?.message ?? "Stopping all your apps.");
  await refreshMyApps();
}
