import type { ContentfulStatusCode } from "hono/utils/http-status";
import { Refusal } from "../../../shared/access/refusal.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import { RESERVED } from "../../http/app-address.ts";
import { wantsPage } from "../../http/navigation.ts";
import type { Ctx, Reply } from "./context.ts";
import { logDenial } from "./denials.ts";
import { endMessage } from "./end-message.ts";
import { longJson } from "./long-json.ts";
import { logRefusal } from "./references.ts";
import { renderPage } from "./render.ts";

export const success = (c: Ctx, data: unknown = null, status: ContentfulStatusCode = 200): Response =>
  c.json({ status: "success", data }, status);

/** As `success`, for a list that may be long. */
export const successList = (c: Ctx, rows: object[]): Promise<Response> => longJson(c, rows, { status: "success" });

/** ShinyProxy's envelope, on whose `data` scripts act. `errorsAsPages` makes a page of it for a person. */
export const failJson = (c: Ctx, status: ContentfulStatusCode, data: string): Response =>
  c.json({ status: "fail", data }, status);

/** Where an error page offers to go, besides the list of apps. */
interface ErrorPageLink {
  url: string;
  label: string;
}

/** What ShinyProxy's codes mean to a person: a heading and a sentence. */
const FRIENDLY_MESSAGES = new Map<string, [string, string]>([
  ["app_stopped_or_non_existent", ["The app is not running", "It has been stopped, or it is not yours."]],
  ["app_crashed", ["The app stopped unexpectedly", "Open it again to start a new instance."]],
  ["shinyproxy_authentication_required", ["You are signed out", "Sign in again to continue."]],
  ["forbidden", ["Forbidden", "You have no access to this from here."]],
]);

/** Stricter than `wantsPage`: a script that fetches some HTML acts on the envelope, and so does a caller of the API. */
export function isBrowserNavigation(c: Ctx): boolean {
  const mode = c.req.header("sec-fetch-mode");
  if (mode !== undefined) return mode === "navigate";
  const isApi = !instanceIdOfHost(c.var.client.host) && c.req.path.startsWith(`${c.var.config.contextPath}/api/`);
  // Over plain HTTP, this last header is what tells a browser that is loading a page.
  return (
    wantsPage(c.env.incoming) &&
    !c.req.header("x-requested-with") &&
    (!isApi || !!c.req.header("upgrade-insecure-requests"))
  );
}

function errorPage(c: Ctx, status: ContentfulStatusCode, own: Record<string, unknown>): Promise<Response> {
  const portal = instanceIdOfHost(c.var.client.host) && { mainPage: `${RESERVED}portal` };
  return renderPage(c, "error", { status, ...own, ...portal }, status);
}

const capitalized = (text: string): string => text.replace(/^./, (first) => first.toUpperCase());

/** `said` is one of ShinyProxy's codes, or a sentence. */
export async function refusalPage(
  c: Ctx,
  status: ContentfulStatusCode,
  said: string,
  wayOn?: ErrorPageLink,
  logged?: string,
): Promise<Response> {
  const [shortError, description] = FRIENDLY_MESSAGES.get(said) ?? ["That did not work", capitalized(said)];
  const reference = logged ?? (status === 403 ? await logDenial(c, description) : undefined);
  return errorPage(c, status, { shortError, description, wayOn, reference });
}

/** As `failJson`, with a link onward for a person. */
export function refusal(
  c: Ctx,
  status: ContentfulStatusCode,
  data: string,
  wayOn: ErrorPageLink,
): Response | Promise<Response> {
  return isBrowserNavigation(c) ? refusalPage(c, status, data, wayOn) : failJson(c, status, data);
}

/** A page for a browser, and ShinyProxy's envelope for anything else. `logged` is a reference that the log has already. */
export function problem(
  c: Ctx,
  status: ContentfulStatusCode,
  data: string,
  description: string,
  logged?: string,
): Response | Promise<Response> {
  if (status === 403 && !logged)
    return logDenial(c, description).then((made) => problem(c, 403, data, description, made));
  const reference =
    logged ?? (wantsPage(c.env.incoming) || status >= 500 ? logRefusal(c, status, description) : undefined);
  if (wantsPage(c.env.incoming)) return errorPage(c, status, { shortError: capitalized(data), description, reference });
  const isError = status === 401 || status === 404 || status >= 500;
  const explained = status >= 500 && { reason: description, reference };
  return c.json({ status: isError ? "error" : "fail", data, ...explained }, status);
}

export const notFound: Reply = (c) => problem(c, 404, "not found", "There is no page at this address.");

export const badRequest: Reply = (c) => problem(c, 400, "bad request", "This address is not well formed.");

export const methodNotAllowed: Reply = (c) =>
  problem(c, 405, "method not allowed", `This address does not take ${c.req.method} requests.`);

export const gone: Reply = (c) => failJson(c, 410, "app_stopped_or_non_existent");

/** For the routes that wait for a start. */
export function startFailed(c: Ctx, outcome: Instance | Refusal | undefined): Response | Promise<Response> {
  const title = wantsPage(c.env.incoming) ? "The app could not start" : "Failed to start proxy";
  if (outcome instanceof Refusal) return problem(c, 500, title, outcome.message);
  const reason = outcome?.end ? endMessage(c, outcome, outcome.end) : "The app did not come up in time.";
  return problem(c, 500, title, reason, outcome?.id);
}
