import { choice, ignored, key, list, off, on, optionalText, section, text, texts, webUrl } from "./builders.ts";

const live = { live: true } as const;
const secret = { secret: true, ...live } as const;
const berthOnly = { berthOnly: true } as const;
const berthOnlyLive = { ...berthOnly, ...live } as const;

const openid = section({
  issuer: key(
    webUrl.optional(),
    "The provider's issuer. Tokens must name it, and addresses are discovered from it.",
    berthOnly,
  ),
  authUrl: key(optionalText, "The provider's authorization endpoint."),
  tokenUrl: key(optionalText, "Its token endpoint."),
  jwksUrl: key(optionalText, "Where its signing keys are."),
  userinfoUrl: key(optionalText, "Its userinfo endpoint, for more claims."),
  clientId: key(optionalText, "Berth's client id there."),
  clientSecret: key(optionalText, "That client's secret.", secret),
  clientAuthenticationMethod: key(
    choice("client_secret_basic", "client_secret_post", "client_secret_jwt", "none", "basic", "post").default(
      "client_secret_basic",
    ),
    "How the client proves itself. `basic` and `post` are older names.",
    live,
  ),
  scopes: key(texts, "More scopes to ask for.", live),
  includeDefaultScopes: key(on, "Asks for `openid` and `email`.", live),
  usernameAttribute: key(text.default("email"), "The claim that names the user."),
  rolesClaim: key(optionalText, "The claim that lists the user's groups. Dots lead into nested claims.", live),
  insecureAllowUnverifiedEmail: key(
    off,
    "Lets an address that the provider calls unverified name a user.",
    berthOnlyLive,
  ),
  withPkce: key(on, "Uses PKCE."),
  jwksSignatureAlgorithm: key(text.default("RS256"), "The algorithm that signs ID tokens."),
  logoutUrl: key(optionalText, "Where the browser goes after signing out.", { expression: "use", ...live }),
  ignoreSessionExpire: key(off, "Keeps the login when its tokens cannot be refreshed.", live),
  enforceHttpsRedirectUri: key(off, "Makes the callback address https, whatever the request used."),
});

const msGraph = section({
  clientId: key(optionalText, "The client that reads groups. Setting it replaces `roles-claim`."),
  clientSecret: key(optionalText, "That client's secret.", secret),
  tokenUrl: key(optionalText, "Where the client gets its token."),
  tenantId: key(optionalText, "The Entra tenant."),
  apiUrl: key(text.default("https://graph.microsoft.com"), "Where Graph is."),
  scopes: key(texts.default(["https://graph.microsoft.com/.default"]), "The scopes of that token."),
  groupAttribute: key(
    choice("displayName", "id").default("displayName"),
    "What names a group. Only `id` is unique.",
    berthOnly,
  ),
  transitive: key(off, "Includes the groups that a user is in through other groups.", berthOnly),
});

const behindBalancer = ignored("Set proxy.saml.app-base-url to the address that users see.");

const saml = section({
  idpMetadataUrl: key(optionalText, "Where the identity provider's metadata is."),
  appEntityId: key(optionalText, "Berth's entity id."),
  appBaseUrl: key(optionalText, "Berth's public URL."),
  nameAttribute: key(
    text.default("http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress"),
    "The attribute that names the user. `https://shinyproxy.io/nameid` takes the NameID.",
  ),
  rolesAttribute: key(optionalText, "The attribute that lists the user's groups.", live),
  keystore: key(optionalText, "A PKCS#12 or PEM file with Berth's key, which signs and decrypts.", live),
  keystorePassword: key(optionalText, "The keystore's password.", { ...secret, fallback: "the key's password" }),
  encryptionCertName: key(optionalText, "The key's alias in the keystore.", live),
  encryptionCertPassword: key(optionalText, "The key's password.", secret),
  forceAuthn: key(off, "Makes the provider ask for credentials every time.", live),
  logAttributes: key(off, "Logs the attributes received at each sign-in.", live),
  logoutMethod: key(choice("LOCAL", "SAML").default("LOCAL"), "`SAML` signs out at the provider too.", live),
  logoutUrl: key(optionalText, "Where the browser goes after signing out.", live),
  lbServerName: behindBalancer,
  lbServerPort: behindBalancer,
  lbScheme: behindBalancer,
  lbContextPath: behindBalancer,
  lbPortInUrl: behindBalancer,
  maxAuthenticationAge: ignored("Set proxy.saml.force-authn to make the provider ask for credentials again."),
});

const ldapServer = section({
  url: key(optionalText, "The server, with the base DN as its path."),
  starttls: key(
    choice("false", "true", "simple", "external").default("false"),
    "`true` or `simple` upgrades the connection to TLS; `external` also binds by certificate.",
    live,
  ),
  caFile: key(optionalText, "A PEM file with the certificates to trust.", { ...berthOnlyLive, fallback: "Node's" }),
  clientCertFile: key(optionalText, "A PEM file with Berth's certificate, for `starttls: external`.", berthOnlyLive),
  clientKeyFile: key(optionalText, "A PEM file with that certificate's key.", berthOnlyLive),
  userDnPattern: key(optionalText, "A user's DN, with `{0}` for the name typed."),
  userSearchBase: key(text.default(""), "Where to search for users."),
  userSearchFilter: key(optionalText, "Finds a user, with `{0}` for the name typed."),
  usernameAttribute: key(optionalText, "The attribute that names the user, whatever they typed.", {
    ...berthOnly,
    fallback: "the one that the typed name is compared with",
  }),
  groupSearchBase: key(text.default(""), "Where to search for groups.", live),
  groupSearchFilter: key(
    text.default("(uniqueMember={0})"),
    "Finds a user's groups: `{0}` is their DN, `{1}` their user name, `{2}` their CN.",
    live,
  ),
  managerDn: key(optionalText, "The account that searches.", { fallback: "anonymous", ...live }),
  managerPassword: key(optionalText, "Its password.", secret),
});

const webservice = section({
  authenticationUrl: key(optionalText, "Gets a POST for each sign-in, and answers 200 to accept it."),
  authenticationRequestBody: key(optionalText, "That POST's JSON, with `%s` for the name and then the password.", live),
  groupsExpression: key(optionalText, "Reads the user's groups from the answer, `json`.", {
    expression: "use",
    ...live,
  }),
});

const customHeader = section({
  usernameHeaderName: key(text.default("REMOTE_USER"), "The request header that names the user."),
  groupsHeaderName: key(optionalText, "The header that lists their groups."),
  trustedPeers: key(
    texts.default(["127.0.0.0/8", "::1"]),
    "The addresses or CIDR ranges whose headers are trusted.",
    berthOnly,
  ),
  secret: key(optionalText, "If set, the proxy in front must send it as `X-SP-Proxy-Secret`.", {
    ...secret,
    ...berthOnly,
  }),
});

const oauth2 = section({
  jwksUrl: key(optionalText, "Where the keys that sign bearer tokens are."),
  issuer: key(optionalText, "The issuer that a token must name.", { ...berthOnly, fallback: "any" }),
  resourceId: key(optionalText, "The audience that a token must have."),
  usernameAttribute: key(text.default("sub"), "The claim that names the user."),
  rolesClaim: key(optionalText, "The claim that lists their groups."),
  acceptIdTokens: key(off, "Takes ID tokens too, for a provider whose access tokens have no audience.", berthOnly),
});

const keycloak = section({
  authServerUrl: key(optionalText, "The Keycloak server."),
  realm: key(optionalText, "The realm."),
  resource: key(optionalText, "Berth's client id there."),
  credentialsSecret: key(optionalText, "That client's secret.", secret),
  nameAttribute: key(text.default("name"), "The claim that names the user."),
  useResourceRoleMappings: key(off, "Takes groups from the client's roles, not the realm's."),
  sslRequired: ignored("The scheme of auth-server-url decides whether TLS is used. Remove it."),
  confidentialPort: ignored("Set proxy.public-url to choose the address of the login callback."),
});

export const providerKeys = {
  openid: key(openid, "OpenID Connect login.", { restart: "key" }),
  keycloak: key(keycloak.optional(), "Keycloak login, as ShinyProxy 2 configured it."),
  msGraph: key(msGraph, "Groups from Microsoft Graph, for `openid` login."),
  saml: key(saml, "SAML login.", { restart: "key" }),
  ldap: key(list(ldapServer), "LDAP login: one server, or a list to try in order.", { restart: "key" }),
  webservice: key(webservice, "Login checked by a web service.", { restart: "key" }),
  customHeader: key(customHeader, "Login done by a proxy in front of Berth.", { restart: "key" }),
  oauth2: key(oauth2, "Bearer tokens for the API, beside any login.", { restart: "key" }),
};
