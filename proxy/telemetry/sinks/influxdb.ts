import { digest } from "../../../shared/base/digest.ts";
import type { UsageEvent } from "../../../shared/reporting/statistics.ts";
import { Rejection, SINK_TIMEOUT_MS, type SinkFactory } from "./sink.ts";

/** The line protocol has no way to escape a line break, nor a backslash at the end of a tag. */
const tag = (text: string): string => text.replace(/\p{Cc}|\\+(?=[, =]|$)/gu, "_").replace(/[, =]/g, "\\$&") || "_";
const field = (text: string): string => `"${text.replace(/\p{Cc}/gu, "_").replace(/["\\]/g, "\\$&")}"`;

/** A point with the same tags and time replaces the earlier. So each event has nanoseconds of its own, on every try. */
function lineOf({ id, at, username, type, data = "" }: UsageEvent): string {
  const nanoseconds = String(Number.parseInt(digest(id).slice(0, 8), 16) % 1e6).padStart(6, "0");
  return `event,username=${tag(username)},type=${type} data=${field(data)} ${at}${nanoseconds}`;
}

export const influxSink: SinkFactory = (settings) => {
  const url = new URL(settings.url);
  const login = url.username && decodeURIComponent(`${url.username}:${url.password}`);
  const headers = new Headers(login ? { authorization: `Basic ${Buffer.from(login).toString("base64")}` } : {});
  Object.assign(url, { username: "", password: "" }).searchParams.delete("precision");
  return async (events) => {
    const body = events.map(lineOf).join("\n");
    const signal = AbortSignal.timeout(SINK_TIMEOUT_MS);
    const reply = await fetch(url, { method: "POST", headers, body, signal, redirect: "manual" }).catch((error) => {
      throw error.cause ?? error;
    });
    await reply.body?.cancel();
    if (!reply.ok) throw new (reply.status === 400 ? Rejection : Error)(`InfluxDB answered ${reply.status}.`);
  };
};
