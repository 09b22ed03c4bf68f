import { listInstances, requestStop } from "./api.ts";
import { askToConfirm, openDialog, toast } from "./dialogs.ts";
import { findAll, setVisible } from "./dom.ts";
import { clearInstances, drawInstances } from "./instance-list.ts";

/** Brings My Apps, and the marks on the cards of running apps, up to date. */
export async function refreshMyApps(): Promise<void> {
  const reply = await listInstances();
  for (const root of findAll("#myApps, #myAppsModal")) {
    if (reply.ok) drawInstances(root, reply.data, "app");
    else clearInstances(root, reply);
  }
  const instances = reply.ok ? reply.data : [];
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
