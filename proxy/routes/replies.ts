import type { ContentfulStatusCode } from "hono/utils/http-status";
import { Refusal } from "../../shared/access/refusal.ts";
import { endText } from "../../shared/lifecycle/end-text.ts";
import type { Instance } from "../../shared/lifecycle/instance.ts";
import { askForLogin } from "../auth/require-login.ts";
import { couldSignIn } from "../auth/visitor.ts";
import type { Ctx, Reply } from "./env.ts";
import { renderPage } from "./pages/index.ts";
import { logRefusal } from "./references.ts";

export const success = (c: Ctx, data: unknown = null, status: ContentfulStatusCode = 200): Response =>
  c.json({ status: "success", data }, status);

/** Always JSON: scripts act on `data`. */
export const fail = (c: Ctx, status: ContentfulStatusCode, data: string): Response =>
  c.json({ status: "fail", data }, status);

const wantsPage = (c: Ctx): boolean => c.req.header("accept")?.includes("text/html") ?? false;

/** A page for a browser, and ShinyProxy's envelope for anything else. `logged` is a reference that the log has already. */
export function problem(
  c: Ctx,
  status: ContentfulStatusCode,
  data: string,
  description: string,
  logged?: string,
): Response | Promise<Response> {
  const reference = logged ?? (wantsPage(c) || status >= 500 ? logRefusal(c, status, description) : undefined);
  if (wantsPage(c)) {
    const shortError = data.replace(/^./, (first) => first.toUpperCase());
    return renderPage(c, "error", { status, shortError, description, reference }, status);
  }
  const isError = status === 401 || status === 404 || status >= 500;
  const explained = status >= 500 && { reason: description, reference };
  return c.json({ status: isError ? "error" : "fail", data, ...explained }, status);
}

export const forbidden: Reply = (c) =>
  couldSignIn(c.var.caller?.user, c.var.config)
    ? askForLogin(c)
    : problem(c, 403, "forbidden", "You have no access to this, or it does not exist.");

export const notFound: Reply = (c) => problem(c, 404, "not found", "There is no page at this address.");

export const badRequest: Reply = (c) => problem(c, 400, "bad request", "This address is not well formed.");

export const methodNotAllowed: Reply = (c) =>
  problem(c, 405, "method not allowed", `This address does not take ${c.req.method} requests.`);

export const gone: Reply = (c) => fail(c, 410, "app_stopped_or_non_existent");

/** For the routes that wait for a start. */
export function startFailed(c: Ctx, outcome: Instance | Refusal | undefined): Response | Promise<Response> {
  if (outcome instanceof Refusal) return problem(c, 500, "Failed to start proxy", outcome.message);
  const reason = outcome?.end ? endText(outcome.end) : "The app did not come up in time.";
  return problem(c, 500, "Failed to start proxy", reason, outcome?.id);
}
