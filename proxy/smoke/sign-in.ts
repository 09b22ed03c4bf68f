import { smokeFailure, type Visitor } from "./visitor.ts";

export interface Credentials {
  user: string;
  password?: string;
  token?: string;
}

async function isSignedIn(visitor: Visitor): Promise<boolean> {
  const response = await visitor.fetch("api/proxyspec");
  await response.body?.cancel();
  return response.ok;
}

async function loginFormToken(visitor: Visitor): Promise<string> {
  const page = await visitor.fetch("login");
  const token = /name="_csrf"[^>]*value="([^"]+)"/.exec(await page.text())?.[1];
  if (token) return token;
  const elsewhere = page.headers.get("location");
  if (!elsewhere) {
    throw smokeFailure(`${page.url} answered ${page.status}, with no login form.`, "Check the URL and its path.");
  }
  throw smokeFailure(
    `${page.url} redirects to ${elsewhere.split("?")[0]}.`,
    "If that is Berth's own address, use it. If users sign in there, set BERTH_TOKEN to a bearer token.",
  );
}

/** Signs in as a browser would, so that the cookie is tried too. Says who the visitor then is. */
export async function signIn(visitor: Visitor, { user, password, token }: Credentials): Promise<string> {
  if (await isSignedIn(visitor)) return token ? "with the token" : "no login needed";
  if (token) throw smokeFailure("The token in BERTH_TOKEN was refused.", "Check proxy.oauth2 and the token's expiry.");
  const _csrf = await loginFormToken(visitor);
  if (password === undefined) throw smokeFailure(`${user} needs a password.`, "Set BERTH_PASSWORD.");
  const body = new URLSearchParams({ username: user, password, _csrf });
  await (await visitor.fetch("login", { method: "POST", body })).body?.cancel();
  if (await isSignedIn(visitor)) return `as ${user}`;
  throw smokeFailure(`${user} was not signed in.`, "Check --user and the password.");
}
