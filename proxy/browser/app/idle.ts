import { call, instancePath } from "../api.ts";
import { fill, find } from "../dom.ts";
import { watchInput } from "../injected/input.ts";
import { onFrameMessage } from "./frame.ts";
import { checkHealth } from "./health.ts";
import { state } from "./state.ts";

const LONGEST_WARNING_MS = 120_000;

/** Tells the server when the user does something, and warns before it stops the app for want of that. */
export function watchIdleness(id: string, timeoutMs: number): void {
  const warningMs = Math.min(timeoutMs / 2, LONGEST_WARNING_MS);
  const notice = find("#idleWarning");
  // Opening the page counts.
  let hasInput = true;
  let askedAt = 0;
  let stopsAt = Date.now() + timeoutMs;

  const ask = async (): Promise<void> => {
    const method = hasInput ? "POST" : "GET";
    hasInput = false;
    askedAt = Date.now();
    const reply = await call<{ remainingMs: number | null }>(method, instancePath(id, "/idle"));
    if (reply.ok) stopsAt = Date.now() + (reply.data.remainingMs ?? Infinity);
    else if (reply.problem === "offline") hasInput ||= method === "POST";
    else await checkHealth();
  };
  const tick = async (): Promise<void> => {
    const isNear = (): boolean => stopsAt - Date.now() <= warningMs;
    const sinceAskedMs = Date.now() - askedAt;
    // Near the end the server is asked even without input: another tab may have had some, or the app may be busy.
    const isDue = isNear() ? hasInput || sinceAskedMs > warningMs / 10 : hasInput && sinceAskedMs > timeoutMs / 10;
    if (isDue && !state.appStopped) await ask();
    if (!notice) return;
    notice.hidden = state.appStopped || !isNear();
    fill(notice, { seconds: String(Math.max(Math.ceil((stopsAt - Date.now()) / 1000), 0)) });
  };
  const onInput = (): void => {
    hasInput = true;
    if (notice && !notice.hidden) void tick();
  };
  watchInput(onInput);
  onFrameMessage((message) => message.berth === "input" && onInput());
  find("button", notice)?.addEventListener("click", onInput);
  setInterval(tick, 1000);
  void tick();
}
