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
    choice("none", "simple", "ldap", "openid", "saml", "webservice", "customHeader", "keycloak").default("none"),
    "How users sign in. `keycloak` is `openid`, set up from `proxy.keycloak`.",
    { restart: "file" },
  ),
  adminGroups: key(texts, "Groups whose members are administrators."),
  adminUsers: key(texts, "Users who are administrators."),
  usernameCaseSensitive: key(on, "Whether `Ann` and `ann` are different users.", { restart: "key" }),
  users: key(list(user), "The accounts of `simple` login."),
  ...providerKeys,
};
