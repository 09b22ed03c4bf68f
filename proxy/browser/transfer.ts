import { call, instancePath, POLL_TIMEOUT_MS, type Reply, serverNow } from "./api.ts";
import { closeDialogs, onSubmit, openDialog, toast } from "./dialogs.ts";
import { find } from "./dom.ts";
import { formatDuration } from "./duration.ts";
import { isOpenHere } from "./open-app/controls.ts";
import { finish, state } from "./open-app/state.ts";
import { instanceTitle, page } from "./page.ts";
import type { WireInstance } from "./wire.ts";

export async function transfer(id: string, userId: string): Promise<Reply<null>> {
  const openHere = isOpenHere(id);
  // The app's sockets close before the reply comes, which must not be taken for a stop.
  state.transferring = openHere;
  const reply = await call("PUT", instancePath(id, "/userId"), { userId }, 2 * POLL_TIMEOUT_MS);
  state.transferring = false;
  if (!reply.ok && reply.problem === "offline") {
    return { ...reply, message: "The server did not answer, so the app may or may not have been transferred." };
  }
  if (reply.ok && openHere) finish("appTransferred", { message: `It now belongs to ${userId}.` });
  return reply;
}

function describeWait({ runtimeValues, startupTimestamp }: WireInstance): string | undefined {
  const waitMs = page.transferWaitMs;
  if (!waitMs) return undefined;
  const minutes = runtimeValues.SHINYPROXY_MAX_LIFETIME ?? -1;
  const leftMs = minutes > 0 ? startupTimestamp + minutes * 60_000 - serverNow() : Infinity;
  return leftMs < waitMs
    ? `It waits for them to open it until its maximum lifetime ends, in ${formatDuration(leftMs)}.`
    : `It waits ${formatDuration(waitMs)} for them to open it. After that it can be stopped as unused.`;
}

export function showTransfer(instance: WireInstance): void {
  const dialog = openDialog("changeUserIdModal", { app: instanceTitle(instance), wait: describeWait(instance) });
  // A name left from another time would give this app to the wrong person.
  find<HTMLFormElement>("form", dialog)?.reset();
  onSubmit(dialog, async (values) => {
    const userId = String(values.get("userId")).trim();
    const reply = await transfer(instance.id, userId);
    if (!reply.ok) return reply;
    closeDialogs();
    if (!isOpenHere(instance.id)) toast(`${instanceTitle(instance)} now belongs to ${userId}.`);
    return reply;
  });
}
