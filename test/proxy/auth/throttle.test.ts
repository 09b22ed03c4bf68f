import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { letFakeDateRule } from "../../support/fake-date.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const cleanUps = suiteCleanUps();
let one;
let two;
let another;

beforeAll(async () => {
  ({ one, two, another } = await twoReplicas({ server: { "forward-headers-strategy": "native" } }, cleanUps.add));
});
afterAll(cleanUps.run);
letFakeDateRule();

/** Stops the clock, so that no allowance is regained however slowly the test runs. */
const stopTheClock = () => vi.useFakeTimers({ toFake: ["Date"] });
const from = (address, client) => Object.assign(client, { headers: { ...client.headers, "x-forwarded-for": address } });
const basic = async (replica, address, name, password) =>
  (await from(address, replica.script(name, password)).get("api/proxy")).code;
const guesses = (count, guess) => Promise.all(Array.from({ length: count }, (_, index) => guess(index)));

it("counts form and Basic failures together, across replicas and spellings, and then lets one through a minute", async () => {
  stopTheClock();
  await guesses(5, (n) => from("192.0.2.1", one.visitor()).submitLogin("ana", `guess-${n}`));
  await guesses(5, (n) => basic(two, "192.0.2.1", " ANA", `guess-${n}`));

  for (const replica of [one, two]) {
    const form = await from("192.0.2.1", replica.visitor()).submitLogin("ana", "ana-secret");
    expect([form.status, form.headers.get("retry-after")]).toEqual([429, "60"]);
    expect(await form.text()).toContain("Too many attempts");
    expect(await guesses(2, () => basic(replica, "192.0.2.1", "ana"))).toEqual([429, 429]);
  }
  expect((await from("192.0.2.1", one.script()).get("app_direct/echo/")).code).toBe(429);
  vi.setSystemTime(Date.now() + 60_000);
  expect(await basic(one, "192.0.2.1", "ana")).toBe(200);
});

it("holds against guesses sent at once, and locks nobody else out", async () => {
  const own = await from("192.0.2.2", one.visitor()).signIn("bob", "bob-secret");
  const stranger = await from("192.0.2.2", one.visitor()).signIn("root", "root-secret");
  stopTheClock();
  const codes = await guesses(25, (n) => basic(one, "192.0.2.2", "bob", `guess-${n}`));
  expect(codes.filter((code) => code === 429)).toHaveLength(15);

  expect(await basic(two, "192.0.2.3", "bob")).toBe(200);
  expect(await basic(two, "192.0.2.2", "root")).toBe(200);
  await own.at(two.url).signIn("bob", "bob-secret");
  expect((await stranger.submitLogin("bob", "guess")).status).toBe(429);
});

it("limits one network's guesses at many names", async () => {
  stopTheClock();
  await guesses(100, (n) => basic(one, `2001:db8::${n + 1}`, `name-${n}`, "guess"));
  expect(await basic(two, "2001:db8:0:0:1::1", "another", "guess")).toBe(429);
  expect(await basic(two, "2001:db8:0:1::1", "root")).toBe(200);
});

it("lets a crowd at one address sign in at once, and a script go on after a typo", async () => {
  const users = Array.from({ length: 200 }, (_, n) => ({ name: `user-${n}`, password: `user-${n}-secret` }));
  const berth = await another({ users });
  stopTheClock();
  expect(await basic(berth, "192.0.2.4", "user-0", "typo")).toBe(401);
  const replies = await guesses(200, (n) =>
    from("192.0.2.4", berth.visitor()).submitLogin(users[n].name, users[n].password),
  );
  expect(new Set(replies.map(({ headers }) => headers.get("location")))).toEqual(new Set(["/auth-success"]));
  for (let round = 0; round < 12; round++) {
    // Long enough for the password to be checked anew.
    vi.setSystemTime(Date.now() + 4000);
    expect(await guesses(3, () => basic(berth, "192.0.2.4", "user-0"))).toEqual([200, 200, 200]);
  }
});
