import { Hono } from "hono";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import type { LoginMethods } from "../../auth/login-methods.ts";
import { isBrowser } from "../../http/navigation.ts";
import type { Ctx, Env } from "../core/context.ts";
import { readCookie, writeCookie } from "../core/cookies.ts";
import { passedReference } from "../core/references.ts";
import { renderPage } from "../core/render.ts";
import { methodNotAllowed } from "../core/replies.ts";
import { addressWithLink, redirectWithLink, referringApp, takeLink } from "../core/return-link.ts";
import { SHORT_LINK_LENGTH } from "./attempts.ts";
import { continueSignedIn, isSignedIn, retryAsSameSite } from "./callbacks.ts";
import type { BrowserLogin } from "./flow.ts";
import { showLoginForm, submitLoginForm } from "./login-form.ts";
import { requireLogin } from "./require-login.ts";
import { takeReturnPath } from "./sign-in.ts";
import { signOutBrowser } from "./sign-out.ts";

const goTo = (c: Ctx, path: string): Response => c.redirect(c.var.config.contextPath + path);

/** Undefined when the user has a choice to make. */
function chosenMethod(c: Ctx, { byName }: LoginMethods<BrowserLogin>): BrowserLogin | undefined {
  if (c.var.caller?.via === "header") return byName.get("customHeader");
  const all = [...byName];
  // Nobody can choose to be named by a proxy in front.
  const offered = all.length > 1 ? all.filter(([, method]) => !method.userIn) : all;
  // `resume` is from a tab on its way back, and is the same for any provider.
  const isWanted = ([name, { startPath }]: (typeof all)[number]): boolean =>
    offered.length === 1 || name === c.req.query("method") || (!!startPath && !!c.req.query("resume"));
  return offered.find(isWanted)?.[1];
}

function beginSignIn(c: Ctx, methods: LoginMethods<BrowserLogin>, store: Store): Response | Promise<Response> {
  const { config, caller } = c.var;
  const link = takeLink(c) ?? (caller?.user.anonymous ? referringApp(c) : undefined);
  const method = chosenMethod(c, methods);
  if (!method || method.checkPassword) return showLoginForm(c, store, link);
  const { startPath, userIn } = method;
  if (!startPath) return goTo(c, "/");
  if (userIn) return redirectWithLink(c, caller?.via === "header" ? "/auth-success" : startPath, link);

  const resume = c.req.query("resume");
  if (resume) return renderPage(c, "auth-onward", { url: `${config.contextPath}/`, tab: { resume } });
  if (!link || !isBrowser(c.env.incoming)) return redirectWithLink(c, startPath, link);
  // Only a page can see the link's fragment, and keep a link that is too long for a cookie.
  const tab = { link, start: config.contextPath + startPath, maxLength: SHORT_LINK_LENGTH };
  return renderPage(c, "auth-onward", { url: addressWithLink(c, startPath, link), tab });
}

function showAuthError(c: Ctx): Response | Promise<Response> {
  const again = retryAsSameSite(c);
  if (again) return again;
  const link = takeLink(c);
  if (readCookie(c, "_INCONCLUSIVE")) {
    writeCookie(c, "_INCONCLUSIVE", undefined);
    if (isSignedIn(c)) return continueSignedIn(c, link);
  }
  const retryUrl = link && addressWithLink(c, "/login", link);
  return renderPage(c, "auth-error", { reference: passedReference(c), retryUrl });
}

/** Signing in and out. Open to anyone. */
export function authRoutes(methods: LoginMethods<BrowserLogin>, callers: Callers, store: Store): Hono<Env> {
  const [lone, another] = methods.byName.values();
  const routes = new Hono<Env>()
    .get("/login", (c) => beginSignIn(c, methods, store))
    .post("/login", (c) => (methods.takesPasswords ? submitLoginForm(c, store, callers) : methodNotAllowed(c)))
    .all("/logout", async (c) => {
      const user = c.var.caller?.user;
      if (user?.anonymous) return goTo(c, "/");
      const inOutage = await signOutBrowser(c, callers, store);
      if (inOutage) return inOutage;
      const method = another ? user && methods.of(user) : lone;
      const next = await method?.afterLogout?.(c);
      return next ? c.redirect(next) : goTo(c, "/login");
    })
    .get("/auth-success", requireLogin, (c) => renderPage(c, "auth-success", { url: takeReturnPath(c) }))
    .all("/error", (c) =>
      renderPage(c, "error", { shortError: "Something went wrong", description: "Go back and try again." }),
    )
    .get("/auth-error", showAuthError)
    .get("/app-access-denied", (c) => renderPage(c, "app-access-denied", { reference: passedReference(c) }))
    .get("/logout-success", (c) => renderPage(c, "logout-success", {}));
  for (const method of methods.byName.values()) if (method.routes) routes.route("/", method.routes(callers));
  return routes;
}
