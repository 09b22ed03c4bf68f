import { listInstances, type Reply } from "./api.ts";
import { onSubmit, openDialog, stillShowing } from "./dialogs.ts";
import { fill, find } from "./dom.ts";
import { DEFAULT_INSTANCE } from "./instance-label.ts";
import { clearInstances, drawInstances, REFRESH_MS } from "./instance-list.ts";
import { instanceName, instanceUrl, page } from "./page.ts";
import { repeatWhile } from "./time.ts";
import type { WireInstance } from "./wire.ts";

function validateNewInstance(name: string, existing: WireInstance[], limit: number): string | undefined {
  if (!/^[\w.-]{1,64}$/.test(name) || /^\.\.?$/.test(name)) {
    return "Use up to 64 letters, digits, dots, dashes and underscores.";
  }
  if (existing.some((instance) => instanceName(instance)?.toLowerCase() === name.toLowerCase())) {
    return "You already have an instance with this name.";
  }
  if (limit >= 0 && existing.length >= limit) return `You can run ${limit} of this app at a time. Stop one first.`;
  return undefined;
}

function openNewInstance(appId: string, typed: string, existing: WireInstance[]): Reply<null> {
  const name = typed.toLowerCase() === "default" ? DEFAULT_INSTANCE : typed;
  const message = validateNewInstance(name, existing, page.appMaxInstances[appId] ?? -1);
  if (message) return { ok: false, problem: "refused", message };
  // An app that is open keeps its tab.
  if (page.app) window.open(instanceUrl(appId, name), "_blank", "noopener");
  else location.assign(instanceUrl(appId, name));
  return { ok: true, data: null };
}

/** Lists the user's instances of one app, and offers to start another. */
export function showSwitcher(appId: string, title = appId): void {
  const dialog = openDialog("switchInstancesModal", { app: title });
  if (!dialog) return;
  const showing = stillShowing(dialog);
  clearInstances(dialog);
  const refresh = async (): Promise<Reply<WireInstance[]>> => {
    const reply = await listInstances();
    if (!reply.ok) {
      if (showing()) clearInstances(dialog, reply);
      return reply;
    }
    const instances = reply.data.filter(({ specId }) => specId === appId);
    if (showing()) {
      drawInstances(dialog, instances, "instance");
      const limit = page.appMaxInstances[appId] ?? -1;
      fill(dialog, { used: String(instances.length), limit: limit < 0 ? "unlimited" : String(limit) });
    }
    return { ok: true, data: instances };
  };
  onSubmit(dialog, async (values) => {
    const existing = await refresh();
    return existing.ok ? openNewInstance(appId, String(values.get("name")).trim(), existing.data) : existing;
  });
  void repeatWhile(showing, REFRESH_MS, refresh);
}

export function submitNewInstance(): void {
  find<HTMLFormElement>("#switchInstancesModal form")?.requestSubmit();
}
