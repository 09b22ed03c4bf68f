import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import { recipe } from "../../support/identity/recipes.ts";
import { domainPasswordOf, sambaNeeds, startSamba } from "../../support/identity/samba.ts";
import { appsByGroup, appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith(sambaNeeds, "Active Directory", () => {
  const cleanUps = suiteCleanUps();
  let domain;
  beforeAll(async () => {
    domain = await startSamba(cleanUps.add);
    await domain.addUser("berth");
    await domain.addUser("Lovelace\\, Ada (lab)", "Ada", "ada.lovelace");
    await domain.addGroup("chemists", "Lovelace\\, Ada (lab)");
    await domain.addGroup("scientists", "chemists");
  });
  afterAll(cleanUps.run);

  function keysWith(changes) {
    const { proxy } = recipe("Active Directory", { "dc1.corp.example.com": domain.host }).yaml;
    const specs = [...appsByGroup, echoApp("own", { "access-users": "Ada" })];
    return { proxy: { ...proxy, ldap: { ...proxy.ldap, ...changes }, users: undefined, specs } };
  }
  const options = () => ({
    files: { "corp-ca.pem": domain.certificate },
    env: { LDAP_PASSWORD: domainPasswordOf("berth") },
  });
  const start = (changes) => startBerth(keysWith(changes), options());
  const asAda = (berth, typed = "ada") => berth.script(typed, domainPasswordOf("Ada"));

  it("has one user for the account name and the principal name, with nested groups", async () => {
    const berth = await start();
    const id = await asAda(berth).start("lab");
    const byPrincipal = asAda(berth, "Ada.Lovelace@corp.example.com");
    expect(await appsOf(byPrincipal)).toEqual(["common", "lab", "own"]);
    expect((await byPrincipal.get("api/proxy")).data).toMatchObject([{ id, userId: "Ada" }]);
    expect(locationOf(await berth.visitor().submitLogin("ada", "wrong"))).toBe("/login?error");
  });

  it.each([
    ["(|(userPrincipalName={0})(sAMAccountName={0}))", "ada.lovelace@corp.example.com", "Ada"],
    ["(|(samaccountname={0})(userPrincipalName={0}@corp.example.com))", "ada.lovelace", "Ada"],
    ["(userPrincipalName={0})", "ADA.lovelace@corp.example.com", "ada.lovelace@corp.example.com"],
    ["(userPrincipalName={0}@corp.example.com)", "Ada.Lovelace", "ada.lovelace"],
  ])("without username-attribute, %s takes %s for %s, whose key works", async (filter, typed, name) => {
    const berth = await start({ "user-search-filter": filter, "username-attribute": undefined });
    const script = await withKey(berth, asAda(berth, typed));
    expect((await script.requestStart("common")).data.userId).toBe(name);
  });

  async function withKey(berth, user) {
    const { data } = await user.call("POST", "api/v1/keys", { name: "job" });
    return new Client(berth.url, { authorization: `Bearer ${data.token}` });
  }

  it("refuses the keys of an account that is disabled, has expired, or has left the filter's group", async () => {
    const names = ["stays", "disabled", "expired", "left"];
    for (const name of names) await domain.addUser(name);
    await domain.addGroup("sales", ...names);
    const berth = await start({ "user-search-filter": `(&(sAMAccountName={0})(memberOf=${domain.dnOf("sales")}))` });
    const scripts = [];
    for (const name of names) scripts.push(await withKey(berth, berth.script(name, domainPasswordOf(name))));

    const inDays = (days) => `${Date.now() + days * 86_400_000 - Date.UTC(1601, 0)}0000`;
    await domain.change("replace", "stays", "accountExpires", inDays(1));
    await domain.change("replace", "disabled", "userAccountControl", "514");
    await domain.change("replace", "expired", "accountExpires", inDays(-1));
    await domain.change("delete", "sales", "member", domain.dnOf("left"));
    expect(await Promise.all(scripts.map(appsOf))).toEqual([["common", "ledger"], 401, 401, 401]);
    for (const name of names.slice(1)) {
      expect(locationOf(await berth.visitor().submitLogin(name, domainPasswordOf(name)))).toBe("/login?error");
    }
  });

  it("names the cure when the default filter finds no groups", async () => {
    const berth = await start({ "group-search-filter": undefined });
    expect(await appsOf(asAda(berth))).toEqual(["common", "own"]);
    expect(berth.log()).toContain("set group-search-filter to (member:1.2.840.113556.1.4.1941:={0})");
  });

  it("takes a new certificate authority and another search account while it runs", async () => {
    const berth = await spawnBerth(keysWith(), { ...options(), files: { "corp-ca.pem": selfSigned("x").certificate } });
    const status = async () => (await berth.visitor().submitLogin("ada", domainPasswordOf("Ada"))).status;
    expect(await status()).toBe(503);
    writeFileSync(join(berth.dir, "corp-ca.pem"), domain.certificate);
    const ada = await berth.signIn("ada", domainPasswordOf("Ada"));

    await domain.addUser("berth2");
    await domain.change("replace", "berth", "userAccountControl", "514");
    expect(await status()).toBe(503);
    berth.save(keysWith({ "manager-dn": domain.dnOf("berth2"), "manager-password": domainPasswordOf("berth2") }));
    await expect.poll(berth.log).toMatch(/Configuration \w+ is in force/);
    expect(await status()).toBe(302);
    expect(await appsOf(ada)).toEqual(["common", "lab", "own"]);
    expect(berth.log()).not.toContain("Restart Berth");
  });
});
