import { call } from "../api.ts";
import { buildURL, page } from "../page.ts";
import { checkHealth } from "./health.ts";
import { state } from "./state.ts";

const OPENID_REFRESH_MS = 30_000;

export async function sendHeartbeat(): Promise<void> {
  if (!state.proxy || state.appStopped) return;
  const reply = await call("POST", `heartbeat/${encodeURIComponent(state.proxy.id)}`);
  if (!reply.ok && reply.problem !== "offline") await checkHealth();
}

/**
 * Keeps the app alive while this page is open, and notices its end. It beats whatever the frame has said of its
 * sockets: the frame may since have moved to a page that says nothing, and a socket can be dead without closing.
 */
export function startHeartbeats(): void {
  const beat = (): void => void sendHeartbeat();
  const ticker = new Worker(`${page.resourcePrefix}/js/ticker.js`);
  ticker.onmessage = beat;
  ticker.onerror = () => setInterval(beat, page.heartbeatRate);
  ticker.postMessage(page.heartbeatRate);
  beat();
}

let refreshing = false;

export function startOpenidRefresh(): void {
  if (refreshing) return;
  refreshing = true;
  setInterval(() => {
    if (!state.appStopped) fetch(buildURL("refresh-openid"), { method: "POST", redirect: "manual" }).catch(() => {});
  }, OPENID_REFRESH_MS);
}
