import { appsByGroup, locationOf } from "./sign-in.ts";

/** The keys under `proxy` for an OpenID login at a scripted provider. */
export function openIdKeys(provider, { openid, ...proxy } = {}) {
  const addresses = Object.fromEntries(
    ["auth", "token", "jwks"].map((name) => [`${name}-url`, `${provider.url}/${name}`]),
  );
  const client = { "client-id": "berth", "client-secret": "a-b_c:d", "roles-claim": "groups" };
  return { authentication: "openid", openid: { ...addresses, ...client, ...openid }, specs: appsByGroup, ...proxy };
}

/** Leaves for the provider, which will answer the code with the ID token that `makeToken` gives. */
export async function departFor(provider, berth, makeToken = provider.sign, reply = {}) {
  const user = berth.visitor();
  const asked = new URL(locationOf(await user.fetch("oauth2/authorization/shinyproxy"))).searchParams;
  const claims = { sub: "1", aud: "berth", nonce: asked.get("nonce"), email: "ada@example.com", groups: ["sales"] };
  const tokens = { access_token: "opaque", token_type: "Bearer", id_token: await makeToken(claims), ...reply };
  provider.answers["/token"] = () => tokens;
  const callback = `login/oauth2/code/shinyproxy?code=x&state=${asked.get("state")}`;
  return { user, asked, callback, comeBack: async () => locationOf(await user.fetch(callback)) };
}

/** The client of someone whose ID token has these claims, whether or not that signed them in. */
export async function signInWith(provider, berth, changes, reply) {
  const makeToken = (claims) => provider.sign({ ...claims, ...changes });
  const { user, comeBack } = await departFor(provider, berth, makeToken, reply);
  await comeBack();
  return user;
}
