import { afterAll, beforeAll, describe } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { chromiumPath, launchBrowser } from "../../support/browser.ts";
import { KEYCLOAK_START_MS, keycloak, startKeycloak } from "../../support/identity/keycloak.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { openIdChecks } from "./keycloak/openid.ts";
import { samlChecks } from "./keycloak/saml.ts";
import { severalMethodsChecks } from "./keycloak/several-methods.ts";

const tools = Object.fromEntries(["curl", "jq", "openssl"].map((name) => [name, findProgram(name)]));

describeWith({ keycloak, chromium: chromiumPath, ...tools }, "Keycloak", () => {
  const cleanUps = suiteCleanUps();
  const shared = {};
  beforeAll(async () => {
    shared.server = await startKeycloak(cleanUps.add);
    shared.browser = await launchBrowser();
    cleanUps.add(() => shared.browser.close());
  }, KEYCLOAK_START_MS);
  afterAll(cleanUps.run);

  describe("by OpenID Connect", () => openIdChecks(shared));
  describe("by SAML", () => samlChecks(shared));
  describe("beside passwords", () => severalMethodsChecks(shared));
});
