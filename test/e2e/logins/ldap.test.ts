import { Client as LdapClient } from "ldapts";
import { afterAll, beforeAll, expect, it } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { chromiumPath, launchHeadlessShell, newPage, signInWithForm } from "../../support/browser.ts";
import { Client } from "../../support/client.ts";
import { appsByGroup, appsOf, appsOnPage, locationOf } from "../../support/identity/sign-in.ts";
import { BASE, slapd, startSlapd } from "../../support/identity/slapd.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith({ slapd, chromium: chromiumPath }, "LDAP", () => {
  const cleanUps = suiteCleanUps();
  const byPattern = { "user-dn-pattern": "uid={0},ou=people" };
  const bySearch = { "user-search-base": "ou=people", "user-search-filter": "(uid={0})" };
  const specs = [
    ...appsByGroup,
    echoApp("ops", { "access-groups": "ROLE_ops" }),
    echoApp("own", { "access-users": "Jo" }),
  ];
  let directory;
  beforeAll(async () => {
    directory = await startSlapd(cleanUps.add);
  });
  afterAll(cleanUps.run);

  function start(...servers) {
    const usual = {
      url: `${directory.url}/${BASE}`,
      "manager-dn": `cn=manager,${BASE}`,
      "manager-password": "manager-password",
    };
    return startBerth({
      proxy: { authentication: "ldap", ldap: servers.map((keys) => ({ ...usual, ...keys })), specs },
    });
  }

  it("signs in and out in a browser over StartTLS, with the apps of each user's groups", async () => {
    const berth = await start({ ...byPattern, starttls: true, "ca-file": directory.certFile });
    const browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
    const page = await newPage(browser);
    for (const [name, apps] of Object.entries({ ada: ["common", "lab"], bob: ["common", "ledger"] })) {
      await signInWithForm(page, berth.url, name, `${name}-password`);
      expect(await appsOnPage(page)).toEqual(apps);
      await page.getByRole("link", { name: "Sign out" }).click();
      await page.waitForURL(`${berth.url}login`);
    }
    const binds = directory.output().match(/BIND dn=.* ssf=\d+/g);
    expect(binds.filter((bind) => bind.endsWith("ssf=0"))).toEqual([]);
  });

  it("searches over ldaps, and spells the name as the directory does", async () => {
    const berth = await start({ ...bySearch, url: `${directory.tlsUrl}/${BASE}`, "ca-file": directory.certFile });
    expect(await appsOf(berth.script(" jO", "Jo-password"))).toEqual(["common", "ops", "own"]);
  });

  it("has an API key follow its owner's entry", async () => {
    const own = await startSlapd(cleanUps.add);
    const berth = await start({ ...byPattern, url: `${own.url}/${BASE}` });
    const scriptOf = async (name) => {
      const { data } = await berth.script(name, `${name}-password`).call("POST", "api/v1/keys", { name: "job" });
      return new Client(berth.url, { authorization: `Bearer ${data.token}` });
    };
    const [ada, bob] = [await scriptOf("ada"), await scriptOf("bob")];
    const manager = new LdapClient({ url: own.url });
    await manager.bind(`cn=manager,${BASE}`, "manager-password");
    const { searchEntries } = await manager.search(BASE, { filter: `(uniqueMember=uid=ada,ou=people,${BASE})` });
    for (const dn of [...searchEntries.map((group) => group.dn), `uid=bob,ou=people,${BASE}`]) await manager.del(dn);
    await manager.unbind();
    expect(await appsOf(ada)).toEqual(["common"]);
    expect((await bob.get("api/proxy")).code).toBe(401);
  });

  it("gives no key to an entry that is made anew under its owner's name", async () => {
    const own = await startSlapd(cleanUps.add);
    const berth = await start({ ...byPattern, url: `${own.url}/${BASE}` });
    const { data } = await berth.script("ada", "ada-password").call("POST", "api/v1/keys", { name: "job" });
    const manager = new LdapClient({ url: own.url });
    await manager.bind(`cn=manager,${BASE}`, "manager-password");
    const dn = `uid=ada,ou=people,${BASE}`;
    await manager.del(dn);
    await manager.add(dn, { objectClass: "inetOrgPerson", uid: "ada", cn: "ada", sn: "other", userPassword: "new" });
    await manager.unbind();
    const script = new Client(berth.url, { authorization: `Bearer ${data.token}` });
    expect((await script.get("api/proxy")).code).toBe(401);
    await berth.signIn("ada", "new");
    await expect.poll(() => berth.services.callers.keys.of()).toEqual([]);
  });

  it("searches with a client certificate", async () => {
    const { certFile, keyFile } = directory;
    const certificate = { "ca-file": certFile, "client-cert-file": certFile, "client-key-file": keyFile };
    const berth = await start({ ...bySearch, ...certificate, starttls: "external", "manager-dn": undefined });
    expect(await appsOf(berth.script("bob", "bob-password"))).toEqual(["common", "ledger"]);
  });

  it("keeps a name text, in a DN and in a filter, and has one user for both", async () => {
    const berth = await start({
      ...bySearch,
      "user-dn-pattern": "cn={0},ou=people",
      "group-search-filter": "(&(uniqueMember={0})(!(cn={2})))",
    });
    expect(await appsOf(berth.script("Doe, Jo (ops)", "Jo-password"))).toEqual(["common", "ops", "own"]);
    const wrong = [
      ["ada", ""],
      ["ada", "wrong"],
      ["a*", "ada-password"],
      ["ada)(uid=*", "ada-password"],
      ["\\", "x"],
    ];
    for (const [name, password] of wrong) {
      expect(locationOf(await berth.visitor().submitLogin(name, password))).toBe("/login?error");
    }
  });

  it("passes over a server that is down or does not know the user", async () => {
    const down = { ...byPattern, url: `ldap://127.0.0.1:${await unusedPort()}/${BASE}` };
    const berth = await start(down, { "user-dn-pattern": "uid={0},ou=groups" }, byPattern);
    expect(await appsOf(berth.script("ADA", "ada-password"))).toEqual(["common", "lab"]);
    expect(berth.log()).toContain("ECONNREFUSED");
  });

  it.each([
    [{ starttls: true }, /self.signed certificate/],
    [{ "manager-password": "wrong" }, /the bind as manager-dn failed/],
    [{ "group-search-base": "ou=absent" }, /the search in "ou=absent,dc=example,dc=com" failed/],
  ])("tells %j from a wrong password", async (keys, reason) => {
    const berth = await start({ ...byPattern, ...keys });
    expect((await berth.visitor().submitLogin("ada", "ada-password")).status).toBe(503);
    expect(berth.log()).toMatch(reason);
  });
});
