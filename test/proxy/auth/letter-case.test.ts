import { expect, it } from "vitest";
import { userKey } from "../../../shared/access/rules.ts";
import { digest } from "../../../shared/base/digest.ts";
import { echoApp } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const KELVIN = "\u212a";
const utf8 = (text) => Buffer.from(text).toString("latin1");

async function start(proxy) {
  const header = { "groups-header-name": "X-Groups" };
  const { url } = await startBerth({ proxy: { authentication: "customHeader", "custom-header": header, ...proxy } });
  return (name, groups = "") => new Client(url, { REMOTE_USER: utf8(name), "X-Groups": utf8(groups) });
}

it("takes no group for another that it only resembles in capitals", async () => {
  const groups = ["admins", "staff", "boss", "\u03bc-lab", "kiosk", "équipe", "straße", "οδός"];
  const as = await start({ specs: groups.map((group, n) => echoApp(`app${n}`, { "access-groups": group })) });
  const lookalikes = as("eve", `admıns,adminſ,ﬆaﬀ,boß,\u00b5-lab,${KELVIN}iosk,strasse`);
  expect(await appsOf(lookalikes)).toEqual([]);
  expect((await lookalikes.get("api/v1/about")).code).toBe(403);
  expect(await appsOf(as("ana", "Admins,ÉQUIPE,Straße,ΟΔΌΣ"))).toEqual(["app0", "app5", "app6", "app7"]);
});

it("keeps names apart that only resemble each other in small letters", async () => {
  const as = await start({ "username-case-sensitive": false, "admin-users": ["kate", "zoë"] });
  const id = await as("kate").start();
  expect((await as("KATE").get(`app_proxy/${id}/`)).code).toBe(200);
  expect((await as(`${KELVIN}ate`).get(`app_proxy/${id}/`)).code).toBe(410);
  expect((await as(`${KELVIN}ate`).get("api/v1/about")).code).toBe(403);
  expect((await as("ZOË").get("api/v1/about")).code).toBe(200);
});

it.each([
  "userId.equalsIgnoreCase('kristi')",
  "'kristi'.equalsIgnoreCase(userId)",
  "'kristi'.compareToIgnoreCase(userId) == 0",
  "isOneOfIgnoreCase(userId, 'kristi')",
  "userId.toLowerCase() == 'kristi'",
  "userId.toUpperCase() == 'KRISTI'",
  "toLowerCaseList(userId).contains('kristi')",
])("keeps them apart in the expression %s", async (expression) => {
  const as = await start({ specs: [echoApp("echo", { "access-expression": `#{${expression}}` })] });
  expect(await appsOf(as("Kristi"))).toEqual(["echo"]);
  for (const name of [`${KELVIN}risti`, "krıstı", "kriſti", "kriﬆi", "krİsti"]) {
    expect(await appsOf(as(name)), name).toEqual([]);
  }
});

it("signs nobody in under a name that only resembles a listed one", async () => {
  const berth = await startBerth({ proxy: { users: [{ name: "kate", password: "secret" }] } });
  expect(await appsOf(berth.script("KATE", "secret"))).toEqual(["echo"]);
  expect(await appsOf(berth.script(`${KELVIN}ate`, "secret"))).not.toEqual(["echo"]);
});

it.each(["ZOË", "İpek", "ΟΔΥΣΣΕΑΣ", "Weiß", "Işıl", "ǅenan", "李"])("keeps the stored key of %s", (name) => {
  const stored = digest(`user:${name.toLowerCase()}`).slice(0, 32);
  expect(userKey({ usernameCaseSensitive: false }, { name })).toBe(stored);
});
