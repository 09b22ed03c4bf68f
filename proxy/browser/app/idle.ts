import { instancePath, poll } from "../api.ts";
import { fill, find, setVisible } from "../dom.ts";
import { type AskIdle, countDownIdleness } from "../idle-countdown.ts";
import { watchInput } from "../injected/input.ts";
import { checkHealth } from "../open-app/health.ts";
import { state } from "../open-app/state.ts";
import { framed, onFrameMessage } from "./frame.ts";

/** Tells the server when the user does something, and warns before it stops the app for want of that. */
export function watchIdleness(id: string, timeoutMs: number): void {
  const notice = find("#idleWarning");
  const ask: AskIdle = async (hasInput) => {
    if (state.appStopped) return undefined;
    const reply = await poll<{ remainingMs: number | null }>(hasInput ? "POST" : "GET", instancePath(id, "/idle"));
    if (!reply.ok && reply.problem !== "offline") await checkHealth();
    return reply.ok ? reply.data : undefined;
  };
  const onInput = countDownIdleness(timeoutMs, ask, (seconds) => {
    setVisible(notice, seconds !== undefined && !state.appStopped);
    if (seconds !== undefined) fill(notice, { seconds: String(seconds) });
  });
  watchInput(onInput, () => framed.href !== "");
  onFrameMessage((message) => message.berth === "input" && onInput());
  find("button", notice)?.addEventListener("click", onInput);
  // Opening the page counts.
  onInput();
}
