import { listInstances } from "../api.ts";
import { find, setVisible } from "../dom.ts";
import { clearInstances, drawInstances, REFRESH_MS } from "../instance-list.ts";
import { showPanel, state } from "../open-app/state.ts";
import { page } from "../page.ts";
import { repeatWhile } from "../time.ts";
import type { AppPageData } from "../wire.ts";

/** Lists the user's other instances of the app, to open or to stop. False when the template has no panel for that. */
export function offerChoice(app: AppPageData, startNew: () => void): boolean {
  const panel = find("#chooseInstance");
  if (!panel) return false;
  const limit = page.appMaxInstances[app.appName] ?? -1;
  const button = find<HTMLButtonElement>("[data-offer=start]", panel);
  if (button) button.onclick = startNew;
  // A bookmark leads to the same place in whichever instance is chosen.
  const rest = location.href.slice((location.origin + app.appPath).length).replace(/^\//, "");
  showPanel("chooseInstance");
  const refresh = async (): Promise<void> => {
    const reply = await listInstances();
    if (!reply.ok) return clearInstances(panel, reply);
    const instances = reply.data.filter(({ specId }) => specId === app.appName);
    drawInstances(panel, instances, "instance", rest);
    const isFull = limit >= 0 && instances.length >= limit;
    setVisible(find("[data-when=full]", panel), isFull);
    if (button) button.disabled = isFull;
  };
  void repeatWhile(() => state.panel === "chooseInstance", REFRESH_MS, refresh);
  return true;
}
