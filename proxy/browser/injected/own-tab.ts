// An app that has a tab to itself has no page of Berth's around it, so the injected script does that page's work.

import { countDownIdleness } from "../idle-countdown.ts";
import { withSocketFallback } from "../socket-heartbeat.ts";
import type { HeartbeatReply } from "../wire.ts";
import { floatAnnouncements } from "./announcements.ts";
import { watchInput } from "./input.ts";
import { type Notice, showNotice } from "./notice.ts";

const TIMEOUT_MS = 8000;
const RETRY_MS = 2000;

// Taken before the app can wrap it.
const nativeFetch = fetch.bind(window);

const reload = (): void => location.reload();

const SIGNED_OUT: Notice = {
  heading: "You are signed out",
  text: "Sign in again to come back to this app.",
  action: "Sign in",
  onAction: reload,
};

/** The gateway does not say which, since it cannot tell a former owner from a stranger. */
const GONE: Notice = {
  heading: "This tab has lost its app",
  text: "The app has stopped or been transferred, or another user has signed in.",
  action: "Open it again",
  onAction: reload,
};

const CUT_OFF: Notice = {
  heading: "The server cannot be reached",
  text: "Check your network connection. This page keeps trying.",
  action: "Dismiss",
  onAction: () => showNotice(),
};

/** Keeps the instance at `root` alive while this page is open, reports input, and tells the user of its end. */
export function keepOwnTab(root: string): void {
  // A `<base>` of the app must not move these calls.
  const base = `${location.origin}${root}/.berth/`;
  let instanceId: string | undefined;
  const urlOf = (name: string): string => base + name + (instanceId ? `?instance=${instanceId}` : "");
  let ending: Notice | undefined;
  let timer: number | undefined;
  let isCounting = false;
  let failures = 0;
  let isCutOff = false;

  async function call<Data>(method: string, name: string): Promise<Data | undefined> {
    try {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      // With the app's own referrer policy, the request might not pass for one from this origin.
      const options = { method, signal, keepalive: true, referrerPolicy: "same-origin", redirect: "manual" } as const;
      const response = await nativeFetch(urlOf(name), options);
      const { data } = await response.json();
      if (!response.ok && response.status !== 410) return undefined;
      const before = ending;
      ending = response.ok ? undefined : data === "shinyproxy_authentication_required" ? SIGNED_OUT : GONE;
      if (ending !== before) showNotice(ending);
      return response.ok ? data : undefined;
    } catch {
      return undefined;
    }
  }

  function countDown(timeoutMs: number): void {
    isCounting = true;
    const warn = (seconds?: number): void => {
      if (ending || isCutOff) return;
      const text = `This app will be stopped in ${seconds} seconds, because it is not being used.`;
      const warning = { heading: "Are you still there?", text, action: "Keep it running", onAction: onInput };
      showNotice(seconds === undefined ? undefined : warning);
    };
    const onInput = countDownIdleness(
      timeoutMs,
      async (hasInput) => (ending ? undefined : call(hasInput ? "POST" : "GET", "idle")),
      warn,
    );
    watchInput(onInput);
  }

  // Each timer is set after a reply. Browsers slow timers that are set from timers to one a minute in the background.
  async function beat(): Promise<void> {
    const reached = (): void => {
      failures = 0;
    };
    const pace = await withSocketFallback(call<HeartbeatReply>("POST", "heartbeat"), urlOf("heartbeat"), reached);
    instanceId ??= pace?.instanceId;
    if (pace || ending) reached();
    else failures++;
    // One failed request can be a blip.
    if (!ending && isCutOff !== failures > 1) showNotice(failures > 1 ? CUT_OFF : undefined);
    isCutOff = failures > 1;
    if (pace) floatAnnouncements(pace.announcements ?? []);
    if (pace?.idleTimeoutMs && !isCounting) countDown(pace.idleTimeoutMs);
    clearTimeout(timer);
    // After the end, going on would only keep a login alive.
    if (!ending) timer = setTimeout(beat, pace?.heartbeatRate ?? RETRY_MS);
  }

  // The user may have signed in again on another tab.
  addEventListener("focus", () => ending && beat());
  void beat();
}
