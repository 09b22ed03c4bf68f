import { randomBytes } from "node:crypto";
import { Hono } from "hono";
import type { SamlIdentity, User } from "../../../../shared/access/user.ts";
import type { Config } from "../../../../shared/config/index.ts";
import { digest } from "../../../../shared/digest.ts";
import type { Logger } from "../../../../shared/log/logger.ts";
import type { Sealed } from "../../../../shared/store/sealer.ts";
import { MINUTE } from "../../../../shared/time.ts";
import type { Env, Reply } from "../../../routes/env.ts";
import { renderPage } from "../../../routes/pages/index.ts";
import type { LoginMethod, LoginMethodOptions } from "../../method.ts";
import { takeLink } from "../../return-link.ts";
import { signIn } from "../../sign-in.ts";
import { Attempts } from "../attempts.ts";
import { askAgainWithCookies, refuseBackground, reportingRefusal } from "../callbacks.ts";
import { groupsFrom } from "../claims.ts";
import { AccessDenied, Inconclusive, LoginRefused } from "../failures.ts";
import { addressIn, readSettingFile, requiring } from "../settings.ts";
import type { KeyPair } from "./keystore.ts";
import { PATHS, ServiceProvider } from "./service-provider.ts";
import { SingleLogout } from "./single-logout.ts";

const START_PATH = "/saml2/authenticate/shinyproxy";
const NAME_ID = "https://shinyproxy.io/nameid";
/** The relay state of Berth's own requests. */
const ASKED = "berth";

/** An accepted assertion, on its way to the browser that asked for it. */
interface Ticket {
  requestId: string;
  user: Sealed<User>;
  until: number;
}

export async function createSamlLogin({ config, store, log }: LoginMethodOptions): Promise<LoginMethod> {
  const settings = requiring(config().saml, "idpMetadataUrl", "appEntityId", "appBaseUrl");
  const received = store.collection<number>("saml-received", { expiresAt: (until) => until });
  const tickets = store.collection<Ticket>("saml-ticket", { expiresAt: ({ until }) => until });
  const saml = new ServiceProvider(settings, await keysOf(config()), received, log, config().baseDir);
  const logout = new SingleLogout(saml, store);
  const attempts = new Attempts<true>();

  const start: Reply = async (c) => {
    const id = `_${randomBytes(20).toString("hex")}`;
    const { url, form } = await saml.signOnRequest(id, ASKED);
    attempts.keep(c, id, takeLink(c));
    return form ? renderPage(c, "saml-request", { url, form }) : c.redirect(url);
  };

  // A post from the provider's site carries no cookies. The redirect that follows does, so the sign-in happens there.
  const receive: Reply = async (c) => {
    const form = new URLSearchParams(await c.req.text());
    const { identity, requestId } = await saml.readAssertion(form.get("SAMLResponse") ?? "").catch(asInconclusive);
    if (!requestId) {
      if (form.get("RelayState") === ASKED) throw new LoginRefused("The SAML assertion has no signed InResponseTo.");
      // Anyone could have had this browser post it. Asking anew costs a user who is signed in there one redirect.
      return c.redirect(addressIn(c.var.config, START_PATH), 303);
    }
    const ticket = randomBytes(32).toString("base64url");
    const user = store.sealer.seal(userOf(identity, c.var.config.saml, log));
    await tickets.put([digest(ticket)], { requestId, user, until: Date.now() + MINUTE });
    return c.redirect(addressIn(c.var.config, `${PATHS.consumer}?ticket=${ticket}`), 303);
  };

  const finish = reportingRefusal(async (c) => {
    const ticket = await tickets.entry([digest(c.req.query("ticket") ?? "")]);
    const isFirst = ticket && (await tickets.replace(ticket, { ...ticket.value, until: 0 }));
    if (!isFirst) throw new Inconclusive("The SAML sign-in has lapsed.");
    const { link } = attempts.take(c, ticket.value.requestId);
    const user = store.sealer.open(ticket.value.user);
    await logout.remember(c, user);
    return signIn(c, user, link);
  });

  const download = {
    "Content-Type": "application/xml",
    "Content-Disposition": 'attachment; filename="spring_saml_metadata.xml"',
  };
  const logoutPaths = [PATHS.logout, PATHS.logoutResponse, "/logout/saml2/slo"];
  return {
    startPath: START_PATH,
    routes: new Hono<Env>()
      .get(START_PATH, refuseBackground, start)
      .post(PATHS.consumer, reportingRefusal(receive))
      .get(PATHS.consumer, (c) => askAgainWithCookies(c) ?? finish(c))
      .get("/saml/metadata", (c) => c.body(saml.metadata(), 200, download))
      .on(
        ["GET", "POST"],
        logoutPaths,
        reportingRefusal((c) => logout.handle(c)),
      ),
    afterLogout: (c) => logout.landingOf(c),
  };
}

/** Back posts an assertion again, which by then has been used or has expired. */
function asInconclusive(error: unknown): never {
  const isPlain = error instanceof LoginRefused && !(error instanceof AccessDenied);
  throw isPlain ? new Inconclusive(error.message, error.remedy) : error;
}

async function keysOf(config: Config): Promise<KeyPair | undefined> {
  const { keystore, encryptionCertName, keystorePassword, encryptionCertPassword } = config.saml;
  if (!keystore) return undefined;
  const { readKeystore } = await import("./keystore.ts");
  const bytes = readSettingFile(config, "proxy.saml.keystore", keystore);
  return readKeystore(bytes, encryptionCertName, keystorePassword ?? encryptionCertPassword);
}

function userOf(identity: SamlIdentity, settings: Config["saml"], log: Logger): User {
  const { nameAttribute, rolesAttribute, logAttributes } = settings;
  const { nameId, attributes } = identity;
  const valuesOf = (wanted: string): string[] | undefined =>
    Object.entries(attributes).find(([name]) => name.toLowerCase() === wanted.toLowerCase())?.[1];
  if (logAttributes) log.info(`SAML attributes of ${JSON.stringify(nameId)}: ${JSON.stringify(attributes)}`);

  const name = nameAttribute.toLowerCase() === NAME_ID ? nameId : valuesOf(nameAttribute)?.[0];
  if (!name?.trim()) {
    throw new LoginRefused(
      `The SAML assertion has no "${nameAttribute}" to name the user, only: ${Object.keys(attributes).join(", ")}.`,
      `Set proxy.saml.name-attribute to one of them, or to ${NAME_ID} for the NameID.`,
    );
  }
  const roles = rolesAttribute ? valuesOf(rolesAttribute) : [];
  if (!roles) log.warn(`The SAML assertion for ${name} has no "${rolesAttribute}", so they are in no group`);
  return { name, groups: groupsFrom(roles ?? [], /^ROLE_/), identity };
}
