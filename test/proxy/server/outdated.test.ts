import { once } from "node:events";
import { expect, it, onTestFinished, vi } from "vitest";
import { authorityOf } from "../../../proxy/auth/authority.ts";
import { LiveConfig } from "../../../proxy/server/live/live-config.ts";
import { relocate } from "../../../shared/aws/named-files.ts";
import { clock } from "../../../shared/base/clock.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { testConfig } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { configOf } from "../../support/config.ts";
import { appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const users = [{ name: "admin", password: "password" }];
const openid = { issuer: "https://a.example.com", "client-id": "berth", "client-secret": "first" };
const both = { authentication: ["openid", "simple"], openid, users };
const oauth2 = { "jwks-url": "https://a.example.com/keys", "resource-id": "berth" };

/** A replica on AWS that started with the first revision. */
function replicaWith(first, place = (config, _revision) => config) {
  const revisionOf = (proxy, revision) => place({ ...configOf({ proxy }), revision }, revision);
  const source = { isDeployed: true, config: revisionOf(first, "first"), current: () => source.config };
  const log = { info() {}, warn() {}, error() {} };
  const live = new LiveConfig(source, { emit() {} }, log, { launchesHere: false });
  const deploy = (proxy, revision = "second", changedSecrets = []) => {
    Object.assign(source, { config: revisionOf(proxy, revision), changedSecrets });
    live.follow();
  };
  return { live, deploy };
}

it.each([
  ["no login by one", { authentication: "none" }, { authentication: "simple", users }],
  ["passwords by a provider", { authentication: "simple", users }, { authentication: "openid", openid, users }],
  [
    "a provider by another",
    { authentication: "openid", openid },
    { authentication: "openid", openid: { ...openid, issuer: "https://b.example.com" } },
  ],
])("serves nobody once a deploy has replaced %s, until it is rolled back", (_what, first, second) => {
  const { live, deploy } = replicaWith(first);
  deploy(second);
  expect([live.isWithdrawn, live.needsReplacing]).toEqual([true, true]);
  deploy(first, "first");
  expect([live.isWithdrawn, live.needsReplacing, live.warning]).toEqual([false, false, undefined]);
  expect(live.inForce).toEqual({ ...configOf({ proxy: first }), revision: "first" });
});

it("ends every way in of a method that is withdrawn, keeps the other's, and takes it back at a rollback", async () => {
  const revisionOf = (authentication, revision) => ({
    ...configOf(testConfig({ proxy: { authentication } })),
    revision,
  });
  const first = revisionOf(["simple", "customHeader"], "first");
  let config = first;
  const berth = await startBerth({}, { configs: { isDeployed: true, current: () => config, at: async () => config } });
  const [ana, eve] = [await berth.signIn("ana"), new Client(berth.url, { REMOTE_USER: "eve" })];
  const [ofAna, ofEve] = await Promise.all(
    [ana, eve].map(async (user) => user.socket(`app_proxy/${await user.start()}/`)),
  );
  const signsIn = () => berth.signIn("bob").then(appsOf, () => "refused");
  const accepted = async () =>
    [await appsOf(ana), await appsOf(berth.script("ana")), await signsIn(), await appsOf(eve)].map(Array.isArray);
  expect(await accepted()).toEqual([true, true, true, true]);

  const closed = once(ofAna, "close");
  config = revisionOf("customHeader", "second");
  await closed;
  expect(await accepted()).toEqual([false, false, false, true]);
  expect(await roundTrip(ofEve, "still here")).toContain("still here");

  config = first;
  await expect.poll(() => berth.services.config().revision).toBe("first");
  expect(await accepted()).toEqual([true, true, true, true]);
});

it("applies the rest of a deploy that adds a method, such as the removal of a user", () => {
  const { live, deploy } = replicaWith({ authentication: "simple", users });
  deploy({ ...both, users: [{ name: "other", password: "password" }] });
  expect(live.inForce).toMatchObject({ loginMethods: ["simple"], users: [{ name: "other" }] });
  expect(live.warning).toBe("New replicas apply proxy.authentication, proxy.openid. The rest is in force.");
});

it("takes no bearer token once their settings have changed", () => {
  const { live, deploy } = replicaWith({ ...both, oauth2 });
  deploy({ ...both, oauth2: { ...oauth2, "resource-id": "other" } });
  expect(live.inForce.oauth2.jwksUrl).toBeUndefined();
});

it("asks to be replaced when no deploy has done it in ten minutes", () => {
  const { live, deploy } = replicaWith(both);
  deploy({ ...both, "username-case-sensitive": false });
  expect(live.needsReplacing).toBe(false);
  const later = vi.spyOn(clock, "now").mockReturnValue(Date.now() + 11 * MINUTE);
  onTestFinished(() => later.mockRestore());
  expect(live.needsReplacing).toBe(true);
});

it("names a secret whose new value needs a restart, and serves on", () => {
  const { live, deploy } = replicaWith(both);
  deploy({ ...both, openid: { ...openid, issuer: "https://b.example.com" } }, "first", ["ISSUER"]);
  expect(live.warning).toMatch(/^The secret for \$\{ISSUER} has a new value, which changes proxy.openid.*--force-new/);
  expect([live.needsReplacing, live.inForce.loginMethods]).toEqual([false, ["openid", "simple"]]);
  expect(live.inForce.openid.issuer).toBe(openid.issuer);
});

it("takes SAML metadata at an absolute path for the same provider in each revision's folder", () => {
  const saml = { "idp-metadata-url": "file:/etc/idp.xml", "app-entity-id": "b", "app-base-url": "https://example.com" };
  const keys = { authentication: "saml", saml };
  const { live, deploy } = replicaWith(keys, (config, revision) => relocate(config, `/${revision}`));
  const authority = authorityOf(live.inForce);
  deploy(keys);
  expect([live.warning, authorityOf(live.inForce)]).toEqual([undefined, authority]);
  expect(live.inForce.idpMetadataAt).toBe("file:/second/.absolute/etc/idp.xml");
});
