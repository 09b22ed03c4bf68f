import { afterAll, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const PAGE = { headers: { accept: "text/html" } };
const CALLBACK = "login/oauth2/code/shinyproxy";
const cleanUps = suiteCleanUps();
let provider;
let berth;

beforeAll(async () => {
  provider = await startScriptedProvider(cleanUps.add);
  const urls = Object.fromEntries(["auth", "token", "jwks"].map((name) => [`${name}-url`, `${provider.url}/${name}`]));
  const openid = { ...urls, "client-id": "berth", "client-secret": "secret" };
  berth = await startBerth({ proxy: { authentication: "openid", openid } }, { cleanUp: cleanUps.add });
  provider.answers["/token"] = async ({ body }) => {
    const nonce = new URLSearchParams(body).get("code");
    const id_token = await provider.sign({ sub: "1", aud: "berth", email: "ada@example.com", nonce });
    return { access_token: "opaque", token_type: "Bearer", id_token };
  };
});
afterAll(cleanUps.run);

/** Follows Berth's redirects. Gives where they leave it, or the page that they end on. */
async function follow(user, path, init = PAGE) {
  const reply = await user.fetch(path, init);
  const next = locationOf(reply);
  if (next?.startsWith("/")) return follow(user, next, init);
  return next ?? (await reply.text());
}

/** Returns a function that comes back from the provider, and gives the link on the page that follows. */
async function depart(user, link) {
  const asked = new URL(await follow(user, link)).searchParams;
  return async (answer = `code=${asked.get("nonce")}`) => {
    const page = await follow(user, `${CALLBACK}?${answer}&state=${asked.get("state")}`);
    const [, href, label] = /href="([^"]*)">(Continue|Try again)/.exec(page);
    return `${label}: ${href}`;
  };
}

it("keeps a link with its attempt, and an abandoned one from the next", async () => {
  const user = berth.visitor();
  const attempts = [];
  for (const link of ["app/echo/a", "app/echo/b", "app/echo/abandoned", ""]) attempts.push(await depart(user, link));
  expect(await attempts[1]()).toBe("Continue: /app/echo/b");
  expect(await attempts[0]()).toBe("Continue: /app/echo/a");
  expect(await attempts[3]()).toBe("Continue: /");
});

it("goes on for one who is signed in, and offers the link again to one who is not", async () => {
  const user = berth.visitor();
  const attempts = [];
  for (const link of ["app/echo/a", "app/echo/b", "app/echo/c", "keys/new"]) attempts.push(await depart(user, link));
  expect(await attempts[0]("error=temporarily_unavailable")).toBe("Try again: /login?continue=/app/echo/a");
  await attempts[1]();
  expect(await attempts[1]()).toBe("Continue: /");
  expect(await attempts[2]("error=temporarily_unavailable")).toBe("Continue: /app/echo/c");
  expect(await attempts[3]("error=login_required")).toBe("Continue: /keys");
});

it.each([20, 150, 1400, 6000])("bounds the cookies of many attempts with links of %i characters", async (length) => {
  const start = `oauth2/authorization/shinyproxy?continue=/app/echo/x?${"q".repeat(length - 12)}`;
  const user = berth.visitor();
  await Promise.all(Array.from({ length: 60 }, () => user.fetch(start)));
  expect(user.allHeaders().cookie.length).toBeLessThan(5000);
  for (let attempt = 0; attempt < 30; attempt++) await user.fetch(start);
  const comeBack = await depart(user, start);
  expect(user.allHeaders().cookie.length).toBeLessThan(3100);
  expect(await comeBack()).toBe(`Continue: /app/echo/x${length < 1500 ? `?${"q".repeat(length - 12)}` : ""}`);
});

it.each([{ "sec-fetch-dest": "empty" }, { "sec-fetch-dest": "image" }, { "x-requested-with": "XMLHttpRequest" }])(
  "starts no attempt for a request with %j",
  async (headers) => {
    const user = berth.visitor();
    const answer = await follow(user, "app_direct/echo/data", { headers: { ...PAGE.headers, ...headers } });
    expect([answer, user.cookies.size]).toEqual([expect.stringContaining("authentication_required"), 0]);
  },
);

it("finishes an attempt that an earlier release began", async () => {
  const user = berth.visitor();
  const attempt = { redirectUri: berth.url + CALLBACK, state: "state", nonce: "nonce" };
  const sealed = berth.services.store.sealer.seal({ id: "state", attempt, until: Date.now() + 60_000 });
  user.cookies.set("BERTH_SESSION_ATTEMPT_0123456789ab", sealed);
  expect(locationOf(await user.fetch(`${CALLBACK}?code=nonce&state=state`))).toBe("/auth-success");
});
