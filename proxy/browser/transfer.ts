import { call, instancePath, type Reply } from "./api.ts";
import { isOpenHere } from "./app/controls.ts";
import { finish, state } from "./app/state.ts";
import { closeDialogs, onSubmit, openDialog, toast } from "./dialogs.ts";
import { instanceTitle } from "./page.ts";
import type { WireInstance } from "./wire.ts";

export async function transfer(id: string, userId: string): Promise<Reply<null>> {
  const openHere = isOpenHere(id);
  // The app's sockets close before the reply comes, which must not be taken for a stop.
  state.transferring = openHere;
  const reply = await call("PUT", instancePath(id, "/userId"), { userId });
  state.transferring = false;
  if (reply.ok && openHere) finish("appTransferred", { message: `It now belongs to ${userId}.` });
  return reply;
}

export function showTransfer(instance: WireInstance): void {
  onSubmit(openDialog("changeUserIdModal", { app: instanceTitle(instance) }), async (values) => {
    const userId = String(values.get("userId")).trim();
    const reply = await transfer(instance.id, userId);
    if (!reply.ok) return reply;
    closeDialogs();
    if (!isOpenHere(instance.id)) toast(`${instanceTitle(instance)} now belongs to ${userId}.`);
    return reply;
  });
}
