import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { loginIdFor } from "../../../proxy/auth/login-cookie.ts";
import { visitorOf } from "../../../proxy/auth/visitor.ts";
import { userKey } from "../../../shared/access/rules.ts";
import { echoApp } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";

const specs = [echoApp("open", { public: true, "max-total-instances": 1 })];
const unsigned = () => `visitor.${randomBytes(32).toString("base64url")}`;

it.each(["simple", "none"])("stores a login only for a visitor who starts an app (%s)", async (authentication) => {
  const berth = await startBerth({ proxy: { specs, authentication } });
  const { logins, instances } = berth.services.store;
  const browse = (client) => Promise.all(["", "app/open", "api/proxy", "login"].map((path) => client.get(path)));

  const madeUp = new Client(berth.url, { cookie: `BERTH_SESSION=${unsigned()}` });
  await browse(madeUp);
  expect((await madeUp.requestStart("open")).code).toBe(307);
  expect((await madeUp.get("app_direct/open/")).code).toBe(307);
  const genuine = [berth.visitor(), berth.visitor()];
  for (const visitor of genuine) await visitor.fetch("").then(() => browse(visitor));
  expect([await logins.allTerms(), await instances.listCurrent()]).toEqual([[], []]);
  expect(berth.log()).not.toContain("User logged in");

  await genuine[0].start("open");
  expect((await genuine[1].requestStart("open")).code).toBe(400);
  await expect.poll(() => logins.allTerms()).toHaveLength(1);
});

it("honours an unsigned cookie whose login is stored", async () => {
  const berth = await startBerth({ proxy: { specs } });
  const cookie = unsigned();
  const user = visitorOf(loginIdFor(cookie));
  await berth.services.store.logins.create(loginIdFor(cookie), user, userKey(berth.services.config(), user), 60_000);
  const visitor = new Client(berth.url, { cookie: `BERTH_SESSION=${cookie}` });
  expect((await visitor.get(`app_proxy/${await visitor.start("open")}/`)).headers["x-sp-userid"]).toBe(user.name);
});

it("gives no cookie to a page's background request, where it could replace a login's", async () => {
  const berth = await startBerth({ proxy: { specs } });
  for (const path of ["", "api/proxyspec", "login"]) {
    const { status, headers } = await berth.visitor().fetch(path, { headers: { "sec-fetch-dest": "empty" } });
    expect([status, headers.getSetCookie()]).toEqual([200, []]);
  }
});
