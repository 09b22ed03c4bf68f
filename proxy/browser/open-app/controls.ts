import { call, requestStop } from "../api.ts";
import { askToConfirm, toast } from "../dialogs.ts";
import { withLocalEnd } from "../maintenance-end.ts";
import { page } from "../page.ts";
import { fetchProgress, healthFromReply, untilStopped } from "./health.ts";
import { finish, state } from "./state.ts";

const LOSS = "Anything that is not saved will be lost.";
const CHECK_TIMEOUT_MS = 4000;

export function isOpenHere(id: string): boolean {
  return state.proxy?.id === id;
}

/** True once the open instance is gone. */
async function stop(): Promise<boolean> {
  if (!state.proxy) return true;
  const reply = await requestStop(state.proxy.id);
  if (!reply.ok && reply.problem === "offline") {
    toast(reply.message);
    return false;
  }
  // It has stopped already, or it is no longer this user's to stop.
  const progress = reply.ok ? reply : await fetchProgress(state.proxy.id);
  if (!progress.ok) {
    if (healthFromReply(progress) !== "ended") toast(progress.message);
    return false;
  }
  finish("stoppingApp");
  await untilStopped(state.proxy.id);
  return true;
}

export async function stopOpenApp(): Promise<void> {
  const question = { title: `Stop ${page.app?.appTitle}?`, text: LOSS, action: "Stop app" };
  if ((await askToConfirm(question)) && (await stop())) finish("appStopped");
}

/** Asks `question`, or warns instead if the app would stop and then be refused, as it is during maintenance. */
export async function askToRestart(question: Parameters<typeof askToConfirm>[0]): Promise<boolean> {
  const check = await call<{ refusal: string | null }>("GET", "api/restart-check", undefined, CHECK_TIMEOUT_MS);
  if (!check.ok || !check.data.refusal) return askToConfirm(question);
  return askToConfirm({
    title: `${page.app?.appTitle} would not start again`,
    text: withLocalEnd(check.data.refusal),
    action: "Stop it anyway",
    cancel: "Keep it running",
  });
}

export async function restartOpenApp(): Promise<void> {
  const question = { title: `Restart ${page.app?.appTitle}?`, text: LOSS, action: "Restart app" };
  if (state.appStopped || ((await askToRestart(question)) && (await stop()))) location.reload();
}
