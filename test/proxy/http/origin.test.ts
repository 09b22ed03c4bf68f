import { afterAll, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";

const FRIEND = "https://intranet.example";
const cleanUps = suiteCleanUps();
let berth;
let ana;
let id;

beforeAll(async () => {
  const proxy = { "public-url": "http://apps.example", "api-security": { "cors-allowed-origins": [`${FRIEND}/`] } };
  berth = await startBerth({ proxy }, { cleanUp: cleanUps.add });
  ana = await berth.signIn();
  id = await ana.start();
});
afterAll(cleanUps.run);

const senders = [
  ["a script", () => ({}), true],
  ["its own page", () => ({ origin: new URL(berth.url).origin }), true],
  ["its public address", () => ({ origin: "http://apps.example" }), true],
  ["its page behind TLS", () => ({ origin: "https://a.example", "x-forwarded-host": "a.example:443" }), true],
  ["its page that hides its origin", () => ({ origin: "null", "sec-fetch-site": "same-origin" }), true],
  ["a listed origin", () => ({ origin: FRIEND, "sec-fetch-site": "cross-site" }), true],
  ["another site", () => ({ origin: "https://other.example" }), false],
  ["another port", () => ({ origin: "http://127.0.0.1:1" }), false],
  ["a look-alike", () => ({ origin: `${FRIEND}.other.example` }), false],
  ["a sandboxed frame", () => ({ origin: "null" }), false],
  ["an empty origin", () => ({ origin: "https://:443" }), false],
  ["a sibling host", () => ({ "sec-fetch-site": "same-site" }), false],
];

it.each(senders)("judges a cookie sent by %s", async (_, headers, passes) => {
  const paths = [`heartbeat/${id}`, `app_proxy/${id}/`, `api/route/${id}/`, "app_direct/echo/"];
  const replies = await Promise.all(paths.map((path) => rawRequest(ana, "POST", path, headers())));
  expect(replies.map(({ status }) => status)).toEqual(paths.map(() => (passes ? 200 : 403)));

  const opening = ana.socket(`app_proxy/${id}/`, headers());
  if (passes) expect(await roundTrip(await opening, "hello")).toBe("hello");
  else await expect(opening).rejects.toThrow("403");
});

it("lets another site link and read nothing, and neither sign a user in nor out", async () => {
  const foreign = { origin: "https://other.example" };
  const read = await rawRequest(ana, "GET", `app_proxy/${id}/`, foreign);
  expect([read.status, read.headers["access-control-allow-origin"]]).toEqual([200, undefined]);
  expect((await rawRequest(berth.visitor(), "POST", "login", foreign)).status).toBe(403);
  expect((await rawRequest(ana, "POST", "logout", foreign)).status).toBe(403);
  expect((await ana.get("api/proxy")).code).toBe(200);
});

it("does not hold an origin against credentials that a page had to know", async () => {
  const reply = await rawRequest(berth.script(), "POST", `heartbeat/${id}`, { origin: "https://other.example" });
  expect(reply.status).toBe(200);
});

it("answers a listed origin's preflight without a login, and lets it read", async () => {
  const asking = { "access-control-request-method": "PUT", "access-control-request-headers": "content-type" };
  for (const path of ["api/proxy", `api/route/${id}/`]) {
    const allowed = { "access-control-allow-origin": FRIEND, "access-control-allow-credentials": "true" };
    expect(await rawRequest(berth.visitor(), "OPTIONS", path, { ...asking, origin: FRIEND })).toMatchObject({
      status: 204,
      headers: { ...allowed, "access-control-allow-headers": "content-type" },
    });
    expect((await rawRequest(ana, "GET", path, { origin: FRIEND })).headers).toMatchObject({
      ...allowed,
      vary: "Origin",
    });
    const other = await rawRequest(berth.visitor(), "OPTIONS", path, { ...asking, origin: "https://other.example" });
    expect(other.headers).not.toHaveProperty("access-control-allow-origin");
  }
});

it("keeps an app's own forms working over plain HTTP, where no-referrer would hide their origin", async () => {
  const path = `app_proxy/${id}/x?header=Referrer-Policy:no-referrer`;
  const policy = async (headers) => (await rawRequest(ana, "GET", path, headers)).headers["referrer-policy"];
  expect([await policy({}), await policy({ "sec-fetch-mode": "navigate" })]).toEqual(["same-origin", "no-referrer"]);
  expect((await rawRequest(ana, "POST", path, { origin: "null" })).text).toMatch(/no-referrer.*HTTPS/);
});
