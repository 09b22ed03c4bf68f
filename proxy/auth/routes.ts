import { randomBytes } from "node:crypto";
import { Hono } from "hono";
import { digest } from "../../shared/digest.ts";
import { signOut } from "../../shared/lifecycle/logout.ts";
import { rememberBrowser, sourceOf } from "../guards/known-browser.ts";
import { Throttled } from "../guards/throttle.ts";
import type { Ctx, Env } from "../routes/env.ts";
import { renderPage } from "../routes/pages/index.ts";
import { passedReference } from "../routes/references.ts";
import { forbidden, methodNotAllowed } from "../routes/replies.ts";
import { readCookie, writeCookie } from "./cookies.ts";
import { requireLogin } from "./require-login.ts";
import { decodeLink, encodeLink, redirectWithLink, takeLink } from "./return-link.ts";
import { replaceLogin, takeReturnPath } from "./sign-in.ts";

const goTo = (c: Ctx, path: string): Response => c.redirect(c.var.config.contextPath + path);

async function signInWithPassword(c: Ctx, form: URLSearchParams, link?: string): Promise<Response> {
  const name = (form.get("username") ?? "").trim();
  try {
    const user = await c.var.services.callers.checkPassword(name, form.get("password") ?? "", sourceOf(c, name));
    if (!user) return redirectWithLink(c, "/login?error", link);
    await replaceLogin(c, user);
    rememberBrowser(c, name);
    return redirectWithLink(c, "/auth-success", link);
  } catch (error) {
    if (!(error instanceof Throttled)) throw error;
    c.header("Retry-After", String(error.seconds));
    return renderPage(c, "login", { error: "throttled", csrfToken: form.get("_csrf") }, 429);
  }
}

/** Signing in and out. Open to anyone. */
export const authRoutes = new Hono<Env>()
  .get("/login", (c) => {
    const { startPath, checkPassword } = c.var.services.loginMethod;
    const link = takeLink(c);
    if (!checkPassword) return startPath ? redirectWithLink(c, startPath, link) : goTo(c, "/");
    // The token lives in a cookie, so that showing the form stores nothing.
    const csrfToken = readCookie(c, "_CSRF") || randomBytes(24).toString("base64url");
    writeCookie(c, "_CSRF", csrfToken);
    const asked = c.req.query("error");
    const error = asked === undefined ? undefined : asked === "expired" ? "expired" : "failed";
    return renderPage(c, "login", { error, csrfToken: link ? `${csrfToken}.${encodeLink(link)}` : csrfToken });
  })
  .post("/login", async (c) => {
    if (!c.var.services.loginMethod.checkPassword) return methodNotAllowed(c);
    const form = new URLSearchParams(await c.req.text());
    const token = readCookie(c, "_CSRF");
    const [sent = "", encodedLink] = (form.get("_csrf") ?? "").split(".");
    const link = decodeLink(c, encodedLink);
    if (!token) return redirectWithLink(c, "/login?error=expired", link);
    if (digest(token) !== digest(sent)) return forbidden(c);
    return signInWithPassword(c, form, link);
  })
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
  .get("/auth-error", (c) => renderPage(c, "auth-error", { reference: passedReference(c) }))
  .get("/app-access-denied", (c) => renderPage(c, "app-access-denied", { reference: passedReference(c) }))
  .get("/logout-success", (c) => renderPage(c, "logout-success", {}));
