import { once } from "node:events";
import { get } from "node:http";
import { expect, it } from "vitest";
import { expectEnded } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { appsByGroup, appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

function start(settings) {
  const header = { "groups-header-name": "X-Groups", ...settings };
  return startBerth({ proxy: { authentication: "customHeader", "custom-header": header, specs: appsByGroup } });
}

it("takes user and groups from each request, and a cookie alone for nobody", async () => {
  const { url } = await start();
  const ana = new Client(url, { REMOTE_USER: Buffer.from("zoë").toString("latin1"), "X-Groups": "[sales, 'b']" });
  expect(await appsOf(ana)).toEqual(["common", "ledger"]);
  expect(await (await ana.fetch("", { headers: { accept: "text/html" } })).text()).toContain("zoë");
  const app = `app_proxy/${await ana.start("ledger")}/`;
  const { pid } = await ana.get(app);

  const withHerCookie = (headers) => Object.assign(new Client(url, headers), { cookies: new Map(ana.cookies) });
  expect(await appsOf(withHerCookie({}))).toBe(410);
  expect(locationOf(await withHerCookie({}).fetch("login"))).toBe("/auth-error");
  expect((await withHerCookie({ REMOTE_USER: "bob" }).get(app)).code).toBe(410);
  expect(await appsOf(withHerCookie({ ...ana.headers, "X-Groups": "scientists" }))).toEqual(["common", "lab"]);

  const [twice] = await once(get(`${url}api/proxyspec`, { headers: { REMOTE_USER: ["root", "bob"] } }), "response");
  expect(twice.resume().statusCode).toBe(410);

  expect(locationOf(await ana.fetch("logout"))).toBe("/logout-success");
  await expectEnded(pid);
});

it("ignores the header from any other peer, whatever it says that it forwards", async () => {
  const berth = await start({ "trusted-peers": "10.0.0.0/8, fd00::1" });
  expect(await appsOf(new Client(berth.url, { REMOTE_USER: "root", "X-Forwarded-For": "10.0.0.1" }))).toBe(410);
  expect(berth.log()).toContain("127.0.0.1 is not in proxy.custom-header.trusted-peers");
});

it("asks for the shared secret, and keeps it from apps", async () => {
  const { url } = await start({ secret: "shared" });
  expect(await appsOf(new Client(url, { REMOTE_USER: "ana" }))).toBe(410);
  const ana = new Client(url, { REMOTE_USER: "ana", "X-SP-Proxy-Secret": "shared" });
  const { headers } = await ana.get(`app_proxy/${await ana.start("common")}/`);
  expect(headers["x-sp-userid"]).toBe("ana");
  expect(JSON.stringify(headers)).not.toContain("shared");
});

it("reads the user from the header that is named, and from no other", async () => {
  const { url } = await start({ "username-header-name": "X-Forwarded-User" });
  expect(await appsOf(new Client(url, { "x-forwarded-user": "ana" }))).toEqual(["common"]);
  expect(await appsOf(new Client(url, { REMOTE_USER: "ana" }))).toBe(410);
});
