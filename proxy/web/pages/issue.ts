import { LRUCache } from "lru-cache";
import { z } from "zod";
import type { Backend } from "../../../shared/backends/backend.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { lastOutput } from "../../../shared/lifecycle/core/lookup.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { readJson } from "../core/body.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import { callerMay } from "../core/find.ts";
import { failJson, success } from "../core/replies.ts";
import { refuseStalePage } from "../core/stale-page.ts";
import { sendMail } from "./mail.ts";

const LOG_LINES = 2000;
const REPORTS_A_MINUTE = 10;

const issueBody = z.object({
  message: z.string().nullish(),
  currentLocation: z.string().nullish(),
  proxyId: z.string().nullish(),
});

const recentReports = new LRUCache<string, number>({ max: 10_000, ttl: MINUTE, noUpdateTTL: true });

/** Visitors can get a new name with every request, so they are counted by address. */
function isFlooding(c: Ctx): boolean {
  const { user, userKey } = callerOf(c);
  const key = user.anonymous ? c.var.client.address : userKey;
  const count = (recentReports.get(key) ?? 0) + 1;
  recentReports.set(key, count);
  return count > REPORTS_A_MINUTE;
}

/** Each fact keeps to its line and the user's own words come last, so that they cannot pose as a fact. */
function reportText(c: Ctx, message: string, location: string, instance: Instance | undefined): string {
  const facts = Object.entries({
    User: callerOf(c).user.name,
    Location: location,
    App: instance?.appId,
    Instance: instance?.name,
    Reference: instance?.id,
    Status: instance?.status,
    Failure: instance?.end?.failure?.message,
  }).flatMap(([name, value]) => (value ? `${name}: ${value.replace(/\s+/g, " ")}` : []));
  return [...facts, "", "Message:", message].join("\n");
}

/** A report without logs is better than none. */
async function logAttachments(
  { var: { log } }: Ctx,
  backend: Backend,
  instance: Instance,
): Promise<Array<{ filename: string; content: string }>> {
  const lines = await lastOutput(backend, instance, LOG_LINES).catch((error) => {
    log.about(instance).warn("Sending a report without the app's logs", error);
    return [];
  });
  return lines.length > 0 ? [{ filename: `${instance.id}.log`, content: `${lines.join("\n")}\n` }] : [];
}

export async function reportIssue(c: Ctx, { store, backend }: Pick<Lifecycle, "store" | "backend">): Promise<Response> {
  const { config, log } = c.var;
  const { support } = config;
  if (!support.mailToAddress) return failJson(c, 400, "Report issue is not configured");
  const stale = refuseStalePage(c);
  if (stale) return stale;
  const { message, currentLocation, proxyId } = await readJson(c, issueBody);
  if (!message?.trim()) return failJson(c, 400, "Cannot report issue: no message provided");
  if (!currentLocation?.trim()) return failJson(c, 400, "Cannot report issue: no currentLocation provided");
  const instance = proxyId && isInstanceId(proxyId) ? await store.instances.get(proxyId) : undefined;
  if (proxyId && !(instance && callerMay(c, "manage", instance))) return forbidden(c);
  if (isFlooding(c)) return failJson(c, 429, "Too many reports. Wait a minute, then send it again.");

  const app = instance && c.var.apps.get(instance.appId);
  try {
    await sendMail(config, {
      from: support.mailFromAddress,
      to: app?.supportMailToAddress ?? support.mailToAddress,
      subject: app?.supportMailSubject ?? support.mailSubject,
      text: reportText(c, message, currentLocation, instance),
      attachments: instance && (await logAttachments(c, backend, instance)),
    });
  } catch (error) {
    log.error("Could not mail a user's report", error);
    return failJson(c, 400, "Error while sending e-mail");
  }
  log.info(`User reported an issue [user: ${callerOf(c).user.name}]`);
  return success(c);
}
