import { randomBytes } from "node:crypto";
import { Hono } from "hono";
import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Callers } from "../../auth/callers.ts";
import type { LoginMethodOptions } from "../../auth/method.ts";
import { AccessDenied, InconclusiveLogin, LoginRefused } from "../../auth/methods/failures.ts";
import { PATHS, ServiceProvider } from "../../auth/methods/saml/service-provider.ts";
import { samlUserOf } from "../../auth/methods/saml/user.ts";
import { addressIn } from "../../auth/methods/settings.ts";
import type { Env, Reply } from "../core/context.ts";
import { renderPage } from "../core/render.ts";
import { takeLink } from "../core/return-link.ts";
import { LoginAttempts } from "./attempts.ts";
import { refuseBackground, reportingRefusal, retryAsSameSite } from "./callbacks.ts";
import type { BrowserLogin } from "./flow.ts";
import { SingleLogout } from "./saml-logout.ts";
import { signIn } from "./sign-in.ts";

const START_PATH = "/saml2/authenticate/shinyproxy";
/** The relay state of Berth's own requests. */
const OWN_RELAY_STATE = "berth";

/** An accepted assertion, on its way to the browser that asked for it. */
interface Ticket {
  requestId: string;
  user: Sealed<User>;
  until: number;
}

export function createSamlLogin(options: LoginMethodOptions): BrowserLogin {
  const { store, log } = options;
  const received = store.collection<number>("saml-received", { expiresAt: (until) => until });
  const tickets = store.collection<Ticket>("saml-ticket", { expiresAt: ({ until }) => until });
  const saml = new ServiceProvider(options, received);
  const logout = new SingleLogout(saml, store);
  const attempts = new LoginAttempts<true>();

  const start: Reply = async (c) => {
    const id = `_${randomBytes(20).toString("hex")}`;
    const { url, form } = await saml.signOnRequest(id, OWN_RELAY_STATE);
    attempts.keep(c, id, takeLink(c));
    return form ? renderPage(c, "saml-request", { url, form }) : c.redirect(url);
  };

  // A post from the provider's site carries no cookies. The redirect that follows does, so the sign-in happens there.
  const receive: Reply = async (c) => {
    const form = new URLSearchParams(await c.req.text());
    const { identity, requestId } = await saml.readAssertion(form.get("SAMLResponse") ?? "").catch(asInconclusive);
    if (!requestId) {
      if (form.get("RelayState") === OWN_RELAY_STATE)
        throw new LoginRefused("The SAML assertion has no signed InResponseTo.");
      // Anyone could have had this browser post it. Asking anew costs a user who is signed in there one redirect.
      return c.redirect(addressIn(c.var.config, START_PATH), 303);
    }
    const ticket = randomBytes(32).toString("base64url");
    const user = store.sealer.seal(samlUserOf(identity, c.var.config.saml, log));
    await tickets.put([digest(ticket)], { requestId, user, until: clock.now() + MINUTE });
    return c.redirect(addressIn(c.var.config, `${PATHS.consumer}?ticket=${ticket}`), 303);
  };

  const finish = (callers: Callers): Reply =>
    reportingRefusal(async (c) => {
      const ticket = await tickets.entry([digest(c.req.query("ticket") ?? "")]);
      const isFirst = ticket && (await tickets.replace(ticket, { ...ticket.value, until: 0 }));
      if (!isFirst) throw new InconclusiveLogin("The SAML sign-in has lapsed.");
      const { link } = attempts.take(c, ticket.value.requestId);
      const user = store.sealer.open(ticket.value.user);
      await logout.remember(c, user);
      return signIn(c, callers, user, link);
    });

  const download = {
    "Content-Type": "application/xml",
    "Content-Disposition": 'attachment; filename="spring_saml_metadata.xml"',
  };
  const logoutPaths = [PATHS.logout, PATHS.logoutResponse, "/logout/saml2/slo"];
  return {
    startPath: START_PATH,
    routes: (callers) =>
      new Hono<Env>()
        .get(START_PATH, refuseBackground, start)
        .post(PATHS.consumer, reportingRefusal(receive))
        .get(PATHS.consumer, (c) => retryAsSameSite(c) ?? finish(callers)(c))
        .get("/saml/metadata", (c) => c.body(saml.metadata(), 200, download))
        .on(
          ["GET", "POST"],
          logoutPaths,
          reportingRefusal((c) => logout.handle(c, callers)),
        ),
    afterLogout: (c) => logout.landingOf(c),
  };
}

/** Back posts an assertion again, which by then has been used or has expired. */
function asInconclusive(error: unknown): never {
  const isPlain = error instanceof LoginRefused && !(error instanceof AccessDenied);
  throw isPlain ? new InconclusiveLogin(error.message, error.remedy) : error;
}
