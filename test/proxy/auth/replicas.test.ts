import { once } from "node:events";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { letFakeDateRule } from "../../support/fake-date.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const cleanUps = suiteCleanUps();
let one;
let two;

beforeAll(async () => {
  const proxy = { "public-url": "https://apps.example", specs: [echoApp("echo", { "stop-on-logout": false })] };
  ({ one, two } = await twoReplicas({ proxy }, cleanUps.add));
});
afterAll(cleanUps.run);
letFakeDateRule();

const copyOf = (client, { url }) => new Client(url, client.allHeaders());

it("carries a deep link through a sign-in that is spread over both, and stores no cookie", async () => {
  const ana = one.visitor();
  const asked = await ana.fetch("app/echo/report?year=2026", {
    headers: { accept: "text/html", "x-forwarded-host": "other.example" },
  });
  expect(asked.headers.get("location")).toBe("/login");
  await ana.at(two.url).signIn("ana", "ana-secret");
  expect(await (await ana.fetch("auth-success")).text()).toContain('href="/app/echo/report?year=2026"');

  const stored = JSON.stringify(await one.services.store.collection("login").all());
  expect(stored).toContain("userKey");
  expect(stored).not.toContain(ana.cookies.get("BERTH_SESSION"));
  expect(stored).not.toContain("ANALYSTS");
});

it("gives a new cookie at each sign-in, and the old one ends on both", async () => {
  const bob = await one.signIn("bob");
  const before = copyOf(bob, two);
  expect((await before.get("api/proxy")).code).toBe(200);
  await bob.signIn("bob", "bob-secret");
  await expect.poll(async () => (await before.get("api/proxy")).code).toBe(410);
  expect((await bob.at(two.url).get("api/proxy")).code).toBe(200);
});

it("ends a login on the other replica within five seconds, with its sockets and no others", async () => {
  const [ana, elsewhere] = [await one.signIn(), await two.signIn()];
  const id = await ana.start();
  const there = copyOf(ana, two);
  const [socket, kept] = [await there.socket(`app_proxy/${id}/`), await elsewhere.socket(`app_proxy/${id}/`)];
  const closed = once(socket, "close");
  await ana.fetch("logout");
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 4500, shouldAdvanceTime: true });
  expect((await there.get(`app_proxy/${id}/`)).data).toBe("shinyproxy_authentication_required");
  await closed;
  expect(kept.readyState).toBe(kept.OPEN);
});
