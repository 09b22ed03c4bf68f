import { type Failure, instancePath, listInstances, poll, type Reply } from "../api.ts";
import { fill, find } from "../dom.ts";
import { instanceName } from "../page.ts";
import { sleep } from "../time.ts";
import type { Progress } from "../wire.ts";
import { watchConnection } from "./connection.ts";
import { describeEnd, finish, type Panel, state } from "./state.ts";

type Health = "running" | "ended" | "unreachable";

const PANEL_FOR_REASON: Record<string, Panel> = { crashed: "appCrashed", "start-failed": "startFailed" };

/** With `watch`, the server keeps its answer for up to a second, until a start takes its next step. */
export function fetchProgress(id: string, watch = false): Promise<Reply<Progress>> {
  return watchConnection(poll("GET", instancePath(id, watch ? "/progress?watch=true" : "/progress")));
}

/** Quick at first, for apps that start or stop at once. */
export function pollDelay(round: number): Promise<void> {
  return sleep(Math.min(1000, 100 + round * 50));
}

/** Resolves once the instance has let go of its name, or can no longer be asked about. */
export async function untilStopped(id: string): Promise<Progress | undefined> {
  for (let round = 0; ; round++) {
    const reply = await fetchProgress(id);
    if (reply.ok && reply.data.status === "Stopped") return reply.data;
    if (!reply.ok && reply.problem !== "offline") return undefined;
    await pollDelay(round);
  }
}

/** Reads a reply about the open instance, and puts up the right notice if it has ended. */
export function healthFromReply(reply: Reply<Progress>): Health {
  if (state.appStopped) return "ended";
  if (state.transferring || (!reply.ok && reply.problem === "offline")) return "unreachable";
  if (!reply.ok) announceRefusal(reply);
  else if (reply.data.status === "New" || reply.data.status === "Up") return "running";
  else void announceEnd(reply.data);
  return "ended";
}

/** A refusal is no sign that the app has stopped: it may run on, for another user or out of this one's reach. */
export function announceRefusal({ problem, code, message }: Failure): void {
  if (problem === "signed-out") {
    finish("userLoggedOut");
    watchForNextUser();
  } else if (code === "transferred") finish("appTransferred");
  else finish(code === "user_changed" ? "userChanged" : "startFailed", { message });
}

/** Signing in as someone else ends the old login and its apps first, and this page may have asked in between. */
function watchForNextUser(): void {
  const { panel } = state;
  const look = async (): Promise<void> => {
    if (state.panel !== panel) return;
    const reply = await listInstances();
    if (!reply.ok && reply.code === "user_changed") announceRefusal(reply);
  };
  for (const delayMs of [300, 1500, 5000, 15_000]) setTimeout(look, delayMs);
  addEventListener("focus", look);
  document.addEventListener("visibilitychange", look);
}

/** What looks like a stop from here may be another tab's restart. */
function watchForRestart(): void {
  const button = find("#appStopped [data-action=reload]");
  const label = button?.textContent ?? "";
  const look = async (): Promise<void> => {
    const reply = await listInstances();
    if (!reply.ok || state.panel !== "appStopped" || !state.proxy) return;
    const { id, specId } = state.proxy;
    const name = instanceName(state.proxy);
    const isBack = reply.data.some((each) => each.id !== id && each.specId === specId && instanceName(each) === name);
    fill(find("#appStopped"), { message: isBack ? "It was started again in another tab." : undefined });
    if (button) button.textContent = isBack ? "Open it" : label;
  };
  for (const delayMs of [300, 1500, 5000, 15_000]) setTimeout(look, delayMs);
  addEventListener("focus", look);
}

async function announceEnd({ status, end }: Progress): Promise<void> {
  const panel = PANEL_FOR_REASON[end?.reason ?? ""] ?? "appStopped";
  // The heading says as much as the message does.
  finish(panel, end?.reason === "user" ? { ...end, message: undefined } : end);
  if (end?.reason === "user") watchForRestart();
  if (end?.reason === "logout") watchForNextUser();
  // The last lines of output are collected while the instance is being stopped.
  if (status === "Stopped" || !end?.details || !state.proxy) return;
  const last = await untilStopped(state.proxy.id);
  if (last?.end) describeEnd(panel, last.end);
}

/** A request that cannot reach the app is what makes the server look whether it has crashed. */
async function probeApp(url: string): Promise<void> {
  const options = { method: "HEAD", mode: "no-cors", credentials: "include", cache: "no-store" } as const;
  await fetch(url, { ...options, signal: AbortSignal.timeout(15_000) }).catch(() => undefined);
}

async function runHealthCheck(): Promise<Health> {
  if (!state.proxy || state.appStopped) return "ended";
  const health = healthFromReply(await fetchProgress(state.proxy.id));
  if (health !== "running" || !state.containerPath) return health;
  await probeApp(new URL(state.proxy.runtimeValues.SHINYPROXY_PUBLIC_PATH ?? "", state.containerPath).href);
  return healthFromReply(await fetchProgress(state.proxy.id));
}

let examining: Promise<Health> | undefined;

/** Finds out whether the app and the login are still there. Calls that overlap share one look. */
export function checkHealth(): Promise<Health> {
  examining ??= runHealthCheck().finally(() => {
    examining = undefined;
  });
  return examining;
}
