import { onConnectionBack } from "../open-app/connection.ts";
import { checkHealth } from "../open-app/health.ts";
import { showPanel, state } from "../open-app/state.ts";
import { sleep } from "../time.ts";
import { framed, onFrameMessage, openFrame, postToFrame } from "./frame.ts";

const ATTEMPTS = 10;
const ATTEMPT_TIMEOUT_MS = 15_000;

/** `declined` is final: the user is not asked again on this page. */
let stage: "idle" | "busy" | "declined" = "idle";

/** Waits up to `ms` for a socket of the app to open, and for as long as `listen` lets it. */
function socketOpens(ms: number, listen: (giveUp: () => void, signal: AbortSignal) => void): Promise<boolean> {
  const listening = new AbortController();
  return new Promise<boolean>((resolve) => {
    onFrameMessage(({ berth }) => berth === "socket-opened" && resolve(true), listening.signal);
    listen(() => resolve(false), listening.signal);
    void sleep(ms).then(() => resolve(false));
  }).finally(() => listening.abort());
}

function attempt(useShiny: boolean, url: string): Promise<boolean> {
  return socketOpens(ATTEMPT_TIMEOUT_MS, (giveUp, signal) => {
    onFrameMessage(({ berth }) => berth === "socket-closed" && giveUp(), signal);
    if (useShiny) postToFrame({ berth: "reconnect-shiny" });
    else if (state.proxy) openFrame(state.proxy, url);
  });
}

/** Waits a second longer after each attempt, or until the network is back. The app may reconnect by itself. */
function pause(seconds: number): Promise<boolean> {
  return socketOpens(seconds * 1000, (giveUp, signal) => {
    addEventListener("online", giveUp, { signal });
    onConnectionBack(giveUp, { signal });
  });
}

export async function reconnect(): Promise<void> {
  stage = "busy";
  const useShiny = framed.isShiny && !state.proxy?.runtimeValues.SHINYPROXY_FORCE_FULL_RELOAD;
  const url = framed.lastHref;
  for (let count = 1; count <= ATTEMPTS && !state.appStopped; count++) {
    showPanel("reconnecting", { attempt: `Attempt ${count} of ${ATTEMPTS}`, count: `${count}`, limit: `${ATTEMPTS}` });
    // Reloading the frame while the server is out of reach would only replace the app with an error page.
    const health = await checkHealth();
    if (health === "ended") return;
    const back = framed.openSockets > 0 || (health === "running" && (await attempt(useShiny, url)));
    if (back || (await pause(count))) return settle("idle");
  }
  if (!state.appStopped) showPanel("reloadFailed");
}

function settle(next: typeof stage): void {
  stage = next;
  if (!state.appStopped) showPanel(null);
}

export function declineReconnect(): void {
  settle("declined");
}

/** An app that has found its own way back needs no more offers. */
export function onSocketOpened(): void {
  if (state.panel === "confirmReconnect" || state.panel === "reloadFailed") settle("idle");
}

/** In every mode a lost socket may mean that the app or the login has ended; the mode decides what happens if not. */
export async function onSocketLost(): Promise<void> {
  const health = await checkHealth();
  if (health === "ended" || stage !== "idle" || state.transferring || framed.openSockets > 0) return;
  const mode = state.proxy?.runtimeValues.SHINYPROXY_WEBSOCKET_RECONNECTION_MODE;
  if (mode === "Auto") return reconnect();
  if (mode !== "Confirm") return;
  stage = "busy";
  showPanel("confirmReconnect");
}
