import { inflateRawSync } from "node:zlib";
import {
  type CacheProvider,
  generateServiceProviderMetadata,
  type Profile,
  SAML,
  type SamlConfig,
  SamlStatusError,
  ValidateInResponseTo,
} from "@node-saml/node-saml";
import { clock } from "../../../../shared/base/clock.ts";
import { digest } from "../../../../shared/base/digest.ts";
import { BerthError } from "../../../../shared/base/errors.ts";
import { DAY, MINUTE } from "../../../../shared/base/time.ts";
import type { SamlIdentity } from "../../../../shared/model/user.ts";
import type { Collection } from "../../../../shared/store/collection.ts";
import type { LoginMethodOptions } from "../../method.ts";
import { AccessDenied, LoginRefused, reasonOf } from "../failures.ts";
import { type Cached, cachedWithRefresh } from "../metadata-cache.ts";
import { requiring } from "../settings.ts";
import { attributesIn } from "./attributes.ts";
import { allowOlderCiphers, isWrongKey } from "./decryption.ts";
import { followKeystore, type Keys } from "./keystore.ts";
import { loadProviderMetadata, type ProviderMetadata } from "./provider-metadata.ts";
import { elementsIn, parseXml } from "./xml.ts";

export const PATHS = { consumer: "/saml/SSO", logout: "/saml/logout", logoutResponse: "/saml/SingleLogout" };
const MAX_MESSAGE_BYTES = 1024 * 1024;

const CLOCK_SKEW_MS = 3 * MINUTE;
const REMEMBER_LOGOUTS_MS = 30 * DAY;

/** Makes and checks SAML messages. */
export class ServiceProvider {
  private readonly provider: Cached<ProviderMetadata>;
  private readonly keys: () => Keys;
  private readonly options: Omit<SamlConfig, "idpCert">;

  constructor(
    private readonly context: LoginMethodOptions,
    /** Until when each message that has been received must be remembered. Replicas share it. */
    private readonly received: Collection<number>,
  ) {
    const { saml } = context.config();
    const settings = requiring(saml, "idpMetadataUrl", "appEntityId", "appBaseUrl");
    allowOlderCiphers();
    this.keys = followKeystore(context);
    const base = settings.appBaseUrl.replace(/\/+$/, "");
    this.provider = cachedWithRefresh(() => {
      // On AWS each deploy has a folder of its own.
      const { idpMetadataAt, baseDir } = context.config();
      return loadProviderMetadata(idpMetadataAt ?? settings.idpMetadataUrl, baseDir);
    }, context.log);
    this.options = {
      issuer: settings.appEntityId,
      callbackUrl: `${base}${PATHS.consumer}`,
      logoutCallbackUrl: `${base}${PATHS.logout}`,
      identifierFormat: null,
      disableRequestedAuthnContext: true,
      // Providers sign the response, the assertion or both. With neither wanted, node-saml demands either.
      wantAuthnResponseSigned: false,
      wantAssertionsSigned: false,
      acceptedClockSkewMs: CLOCK_SKEW_MS,
      // The browser keeps the request's id, which also shows that this very browser asked.
      validateInResponseTo: ValidateInResponseTo.never,
      rejectReplayedAssertions: true,
      cacheProvider: this.replayCache(),
      signatureAlgorithm: "sha256",
      digestAlgorithm: "sha256",
    };
  }

  metadata(): string {
    const { key, certificate } = this.keys();
    return generateServiceProviderMetadata({
      ...this.options,
      privateKey: key,
      decryptionPvk: key,
      decryptionCert: certificate,
      publicCerts: certificate,
    }).replace(
      /(<SingleLogoutService [^>]*Location="([^"]*)\/saml\/logout")/,
      `$1 ResponseLocation="$2${PATHS.logoutResponse}"`,
    );
  }

  /** Where to send the browser, and the form to post there if the provider takes no redirects. */
  async signOnRequest(id: string, relayState: string): Promise<{ url: string; form?: Record<string, unknown> }> {
    const { url, binding } = (await this.provider()).signOn;
    const saml = await this.saml({ generateUniqueId: () => id, skipRequestCompression: binding === "post" });
    if (binding === "post") return { url, form: await saml.getAuthorizeMessageAsync(relayState, {}) };
    return { url: await saml.getAuthorizeUrlAsync(relayState, {}) };
  }

  /** `requestId` is absent when the provider sent the assertion unasked. */
  async readAssertion(SAMLResponse: string): Promise<{ identity: SamlIdentity; requestId?: string }> {
    const { profile } = await this.validate((saml) => saml.validatePostResponseAsync({ SAMLResponse }));
    if (!profile?.getAssertionXml) throw new LoginRefused("The SAML response holds no assertion.");
    const assertion = parseXml(profile.getAssertionXml());
    const confirmation = elementsIn(assertion, "SubjectConfirmationData").find(
      (data) => normalUrl(data.getAttribute("Recipient")) === normalUrl(this.options.callbackUrl),
    );
    if (!confirmation) {
      const message = `The SAML assertion is not addressed to ${this.options.callbackUrl}.`;
      throw new LoginRefused(message, "Check proxy.saml.app-base-url against the provider's registration.");
    }
    return {
      identity: identityIn(profile, attributesIn(assertion)),
      requestId: profile.inResponseTo as string | undefined,
    };
  }

  /** Undefined when the provider has no single logout. */
  async logoutRequest({ nameId, issuer, session }: SamlIdentity): Promise<string | undefined> {
    if (!(await this.provider()).logout) return undefined;
    const { index: sessionIndex, nameIdFormat, nameQualifier, spNameQualifier } = session ?? {};
    const nameIDFormat = nameIdFormat ?? "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";
    const profile = { issuer, nameID: nameId, nameIDFormat, sessionIndex, nameQualifier, spNameQualifier };
    return (await this.saml()).getLogoutUrlAsync(profile, "", {});
  }

  /** A signed request from the provider to end someone's login: posted, or as the query of a redirect. */
  async readLogoutRequest(message: { SAMLRequest: string } | { query: string }): Promise<Profile> {
    const read = async (saml: SAML): Promise<{ profile: Profile | null }> => {
      if ("SAMLRequest" in message) return saml.validatePostRequestAsync(message);
      // node-saml inflates the message without a limit, before it has checked the signature.
      const deflated = Buffer.from(new URLSearchParams(message.query).get("SAMLRequest") ?? "", "base64");
      inflateRawSync(deflated, { maxOutputLength: MAX_MESSAGE_BYTES });
      return saml.validateRedirectAsync(message.query);
    };
    const { profile } = await this.validate(read);
    const isNew =
      profile && (await this.received.create([digest(`logout ${profile.ID}`)], clock.now() + REMEMBER_LOGOUTS_MS));
    if (!isNew) throw new LoginRefused("The SAML logout request has already been received.");
    return profile;
  }

  async logoutResponse(request: Profile, relayState: string): Promise<string | undefined> {
    const { logout } = await this.provider();
    if (!logout) return undefined;
    return (await this.saml({ logoutUrl: logout.responseUrl })).getLogoutResponseUrlAsync(
      request,
      relayState,
      {},
      true,
    );
  }

  /** A message that fails may rest on a key that has just changed: the provider's, or Berth's own. */
  private async validate<T>(read: (saml: SAML) => Promise<T>): Promise<T> {
    const withEitherKey = async (): Promise<T> =>
      read(await this.saml()).catch(async (error) => {
        const { formerKey } = this.keys();
        if (!formerKey || !isWrongKey(error)) throw error;
        return read(await this.saml({ decryptionPvk: formerKey }));
      });
    const { certificates } = await this.provider();
    return withEitherKey()
      .catch(async (error) => {
        if (error instanceof BerthError || error instanceof SamlStatusError) throw error;
        const latest = await this.provider.reload();
        if (latest.certificates.every((certificate) => certificates.includes(certificate))) throw error;
        return withEitherKey();
      })
      .catch(refuse);
  }

  private async saml(overrides: Partial<SamlConfig> = {}): Promise<SAML> {
    const { entityId, certificates, signOn, logout } = await this.provider();
    const provider = { idpIssuer: entityId, idpCert: certificates, entryPoint: signOn.url, logoutUrl: logout?.url };
    const { key } = this.keys();
    const own = { privateKey: key, decryptionPvk: key, forceAuthn: this.context.config().saml.forceAuthn };
    return new SAML({ ...this.options, ...provider, ...own, ...overrides });
  }

  private replayCache(): CacheProvider {
    const keepsNoRequests = async (): Promise<null> => null;
    return {
      saveAsync: keepsNoRequests,
      getAsync: keepsNoRequests,
      removeAsync: keepsNoRequests,
      saveIfAbsentAsync: (key, _, expiresAt) => this.received.create([digest(key)], expiresAt),
    };
  }
}

function identityIn(profile: Profile, attributes: SamlIdentity["attributes"]): SamlIdentity {
  const { nameID, issuer, sessionIndex, nameIDFormat, nameQualifier, spNameQualifier } = profile;
  return {
    method: "saml",
    nameId: nameID ?? "",
    issuer,
    attributes,
    session: { index: sessionIndex, nameIdFormat: nameIDFormat, nameQualifier, spNameQualifier },
  };
}

const normalUrl = (url: string | null): string | undefined => URL.parse(url ?? "")?.href;

function refuse(error: unknown): never {
  if (error instanceof BerthError) throw error;
  const isDenial = error instanceof SamlStatusError && error.xmlStatus.includes(":status:RequestDenied");
  throw new (isDenial ? AccessDenied : LoginRefused)(
    `The SAML message was not accepted: ${JSON.stringify(reasonOf(error))}.`,
    isWrongKey(error) ? "It is encrypted for another key. Give the provider Berth's metadata again." : undefined,
  );
}
