import { showAnnouncements } from "../announcements.ts";
import { poll } from "../api.ts";
import { markReachable, watchConnection } from "../open-app/connection.ts";
import { checkHealth } from "../open-app/health.ts";
import { state } from "../open-app/state.ts";
import { buildURL, page } from "../page.ts";
import { withSocketFallback } from "../socket-heartbeat.ts";
import type { HeartbeatReply } from "../wire.ts";

const OPENID_REFRESH_MS = 30_000;
const RETRY_MS = 1000;
/** One that hangs on a dead connection must not hold up the next, and all must leave the app connections of its own. */
const MAX_UNANSWERED = 3;

let unanswered = 0;
let retry: number | undefined;

export async function sendHeartbeat(): Promise<void> {
  if (!state.proxy || state.appStopped || unanswered >= MAX_UNANSWERED) return;
  unanswered++;
  const { id } = state.proxy;
  const fallback = buildURL(`app_proxy/${id}/.berth/heartbeat`).href;
  const sent = poll<Pick<HeartbeatReply, "announcements"> | null>("POST", `heartbeat/${id}`);
  const reply = await watchConnection(withSocketFallback(sent, fallback, markReachable));
  unanswered--;
  clearTimeout(retry);
  if (reply.ok && reply.data?.announcements) showAnnouncements(reply.data.announcements);
  if (reply.ok) return;
  if (reply.problem === "offline") retry = setTimeout(sendHeartbeat, RETRY_MS);
  else await checkHealth();
}

/**
 * Keeps the app alive while this page is open, and notices its end. It sends heartbeats whatever the frame has said of its
 * sockets: the frame may since have moved to a page that says nothing, and a socket can be dead without closing.
 */
export function startHeartbeats(id: string): void {
  const beat = (): void => void sendHeartbeat();
  const ticker = new Worker(`${page.resourcePrefix}/js/ticker.js`);
  ticker.onmessage = () => {
    ticker.postMessage("answer");
    beat();
  };
  ticker.onerror = () => setInterval(beat, page.heartbeatRate);
  ticker.postMessage({ rate: page.heartbeatRate, url: buildURL(`heartbeat/${id}`).href });
  for (const event of ["online", "offline", "pageshow"]) addEventListener(event, beat);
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
