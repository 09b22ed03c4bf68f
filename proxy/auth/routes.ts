import { Hono } from "hono";
import { signOut } from "../../shared/lifecycle/logout.ts";
import type { Ctx, Env } from "../routes/env.ts";
import { renderPage } from "../routes/pages/index.ts";
import { passedReference } from "../routes/references.ts";
import { methodNotAllowed } from "../routes/replies.ts";
import { readCookie, writeCookie } from "./cookies.ts";
import { showLoginForm, submitLoginForm } from "./login-form.ts";
import { SHORT_LINK_LENGTH } from "./methods/attempts.ts";
import { askAgainWithCookies, goOn, isSignedIn } from "./methods/callbacks.ts";
import { isBrowser } from "./navigation.ts";
import { requireLogin } from "./require-login.ts";
import { addressWithLink, redirectWithLink, referringApp, takeLink } from "./return-link.ts";
import { takeReturnPath } from "./sign-in.ts";

const goTo = (c: Ctx, path: string): Response => c.redirect(c.var.config.contextPath + path);

function beginSignIn(c: Ctx): Response | Promise<Response> {
  const { config, services, caller } = c.var;
  const { startPath, checkPassword, userIn } = services.loginMethod;
  const link = takeLink(c) ?? (caller?.user.anonymous ? referringApp(c) : undefined);
  if (checkPassword) return showLoginForm(c, link);
  if (!startPath) return goTo(c, "/");
  if (userIn) return redirectWithLink(c, caller?.via === "header" ? "/auth-success" : startPath, link);

  const resume = c.req.query("resume");
  if (resume) return renderPage(c, "auth-onward", { url: `${config.contextPath}/`, tab: { resume } });
  if (!link || !isBrowser(c)) return redirectWithLink(c, startPath, link);
  // Only a page can see the link's fragment, and keep a link that is too long for a cookie.
  const tab = { link, start: config.contextPath + startPath, maxLength: SHORT_LINK_LENGTH };
  return renderPage(c, "auth-onward", { url: addressWithLink(c, startPath, link), tab });
}

function showAuthError(c: Ctx): Response | Promise<Response> {
  const again = askAgainWithCookies(c);
  if (again) return again;
  const link = takeLink(c);
  if (readCookie(c, "_INCONCLUSIVE")) {
    writeCookie(c, "_INCONCLUSIVE", undefined);
    if (isSignedIn(c)) return goOn(c, link);
  }
  const retryUrl = link && addressWithLink(c, "/login", link);
  return renderPage(c, "auth-error", { reference: passedReference(c), retryUrl });
}

/** Signing in and out. Open to anyone. */
export const authRoutes = new Hono<Env>()
  .get("/login", beginSignIn)
  .post("/login", (c) => (c.var.services.loginMethod.checkPassword ? submitLoginForm(c) : methodNotAllowed(c)))
  .all("/logout", async (c) => {
    const { services, caller } = c.var;
    if (caller?.user.anonymous) return goTo(c, "/");
    if (caller?.login) await signOut(services, caller.login);
    writeCookie(c, "", undefined);
    const next = await services.loginMethod.afterLogout?.(c);
    return next ? c.redirect(next) : goTo(c, "/login");
  })
  .get("/auth-success", requireLogin, (c) => renderPage(c, "auth-success", { url: takeReturnPath(c) }))
  .all("/error", (c) =>
    renderPage(c, "error", { shortError: "Something went wrong", description: "Go back and try again." }),
  )
  .get("/auth-error", showAuthError)
  .get("/app-access-denied", (c) => renderPage(c, "app-access-denied", { reference: passedReference(c) }))
  .get("/logout-success", (c) => renderPage(c, "logout-success", {}));
