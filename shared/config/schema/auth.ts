import { choice, key, list, on, optionalText, section, text, texts } from "./builders.ts";
import { providerKeys } from "./providers.ts";

const secret = { secret: true } as const;

const user = section({
  name: key(text, "The name to sign in with."),
  password: key(optionalText, "The password, or a hash from `berth hash-password`. Without one, no sign-in.", secret),
  groups: key(texts, "The user's groups."),
});

export const authKeys = {
  authentication: key(
    list(choice("none", "simple", "ldap", "openid", "saml", "webservice", "customHeader", "keycloak")),
    "How users sign in: one method, or a list of several. `keycloak` is `openid`, set up from `proxy.keycloak`.",
    { restart: "file", fallback: "`none`" },
  ),
  loginLabels: key(
    section({
      openid: key(optionalText, "What the login page calls the OpenID provider, beside other methods."),
      saml: key(optionalText, "What it calls the SAML provider."),
    }),
    "The names on the login page's buttons.",
    { berthOnly: true },
  ),
  adminGroups: key(texts, "Groups whose members are administrators."),
  adminUsers: key(texts, "Users who are administrators."),
  usernameCaseSensitive: key(on, "Whether `Ann` and `ann` are different users.", { restart: "key" }),
  users: key(list(user), "The accounts of `simple` login."),
  ...providerKeys,
};
