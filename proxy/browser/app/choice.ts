import { type Failure, listInstances } from "../api.ts";
import { fill, find, setVisible } from "../dom.ts";
import { clearInstances, drawInstances, REFRESH_MS } from "../instance-list.ts";
import { describeEnd, showPanel, state } from "../open-app/state.ts";
import { page } from "../page.ts";
import { repeatWhile } from "../time.ts";
import type { AppPageData, WireInstance } from "../wire.ts";

/** What the user has to do before another can start, by the list as it is now. */
function advice(instances: WireInstance[], limit: number, isOfAllApps: boolean): string {
  const excess = instances.filter(({ status }) => status !== "Stopping").length - limit + 1;
  if (limit < 0 || instances.length < limit) return "There is room to start it now.";
  if (excess <= 0) return "There will be room once what is stopping has stopped.";
  const count = excess > 1 ? excess : "one";
  if (!isOfAllApps) return `Open one of these, or stop ${count} to make room for a new one.`;
  return `You may run ${limit === 1 ? "one app" : `${limit} apps`} at a time. Stop ${count} to start another.`;
}

/**
 * Lists the instances that leave no room for a new one, to open or to stop: those of this app, or after a `refusal` by
 * the user's own limit those of every app. False when the template has no panel for that.
 */
export function offerChoice(app: AppPageData, startNew: () => void, refusal?: Failure): boolean {
  const isOfAllApps = refusal?.code === "max_instances_per_user";
  const id = isOfAllApps ? "makeRoom" : "chooseInstance";
  const panel = find(`#${id}`);
  const limit = refusal?.limit ?? page.appMaxInstances[app.appName] ?? -1;
  if (!panel || limit === 0) return false;
  const button = find<HTMLButtonElement>("[data-offer=start]", panel);
  if (button) Object.assign(button, { onclick: startNew, disabled: true });
  // A bookmark leads to the same place in whichever instance is chosen.
  const rest = location.href.slice((location.origin + app.appPath).length).replace(/^\//, "");
  showPanel(id);
  describeEnd(id, { reference: refusal?.reference });
  const refresh = async (): Promise<void> => {
    const reply = await listInstances();
    if (!reply.ok) return clearInstances(panel, reply);
    const instances = reply.data.filter(({ specId }) => isOfAllApps || specId === app.appName);
    if (isOfAllApps) drawInstances(panel, instances, "app");
    else drawInstances(panel, instances, "instance", rest);
    const isFull = limit >= 0 && instances.length >= limit;
    setVisible(find("[data-when=full]", panel), isFull);
    fill(panel, { reason: advice(instances, limit, isOfAllApps) });
    if (button) button.disabled = isFull;
  };
  fill(panel, { reason: refusal?.message });
  void repeatWhile(() => state.panel === id, REFRESH_MS, refresh);
  return true;
}
