import { once } from "node:events";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { echoApp, expectEnded, suiteCleanUps } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { startOpenIdProvider } from "../../support/identity/openid-provider.ts";
import { appsOf, signInThroughProvider } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";
import { sharedTable } from "../../support/store.ts";

const rscript = findProgram("Rscript");

describe("two replicas, and access tokens that last five seconds", () => {
  const cleanUps = suiteCleanUps();
  const replicas = [];
  let provider;

  beforeAll(async () => {
    provider = await startOpenIdProvider({ accessTokenSeconds: 5, cleanUp: cleanUps.add });
    const { dynamodb } = await sharedTable(cleanUps.add);
    const openid = { issuer: provider.issuer, "client-id": "berth", "client-secret": "berth-secret", scopes: "read" };
    const specs = [
      echoApp("plain"),
      echoApp("shared", { "access-token": "environment, header, endpoint", "minimum-seats-available": 1 }),
      echoApp("none", { "access-token": "none" }),
      echoApp("fresh", { "access-token": "header, endpoint", "max-instances": 2 }),
      {
        id: "r",
        "container-cmd": [rscript ?? "Rscript", packagePath("test/support/identity/api-caller.R")],
        "container-env": { API_URL: `${provider.issuer}/api` },
        "access-token": "endpoint",
      },
    ];
    // One folder, so that both see the same processes, as replicas see the same containers.
    const dataDir = scratchDir({}, cleanUps.add);
    while (replicas.length < 2) {
      const internal = { port: await unusedPort() };
      const proxy = { authentication: "openid", openid, dynamodb, internal, specs, "heartbeat-rate": 1000 };
      const berth = await startBerth({ proxy }, { dataDir, cleanUp: cleanUps.add });
      replicas.push({ ...berth, internalUrl: `http://127.0.0.1:${internal.port}` });
    }
    provider.register(replicas.map(({ url }) => url));
  });
  afterAll(cleanUps.run);

  const askToken = (credential, { internalUrl } = replicas[1]) =>
    new Client(internalUrl, { authorization: `Bearer ${credential}` }).get("token");
  const echoOf = async (user, app, name) => {
    const id = await user.start(app, name);
    return { id, ...(await user.get(`app_proxy/${id}/`)) };
  };

  describeWith({ R: rscript }, "an R process", () => {
    it("keeps calling a protected API for several lifetimes, while both replicas race to refresh", async () => {
      const ada = await signInThroughProvider(replicas[0], "ada");
      const id = await ada.start("r");
      const accepted = () => provider.apiCalls.filter(({ user }) => user);
      const gaps = () => provider.refreshedAt.slice(1).map((at, index) => at - provider.refreshedAt[index]);
      const keepBothBusy = async () => {
        await Promise.all(replicas.flatMap(({ url }) => [appsOf(ada.at(url)), appsOf(ada.at(url))]));
        return {
          worksAfterThreeLifetimes: accepted().at(-1)?.at - accepted()[0]?.at > 15_000,
          hasUsedFourTokens: new Set(accepted().map(({ token }) => token)).size > 3,
          refreshesBeforeExpiry: Math.min(...gaps()) < 5000,
        };
      };
      await expect
        .poll(keepBothBusy, { timeout: 150_000, interval: 200 })
        .toEqual({ worksAfterThreeLifetimes: true, hasUsedFourTokens: true, refreshesBeforeExpiry: true });

      // On a busy machine so short a token can run out during its refresh, or on its way to the API.
      const ranOut = /\/token': HTTP status was '503|\/api': HTTP status was '401/;
      const { failures } = await ada.get(`app_proxy/${id}/`);
      expect(failures.filter((failure) => !ranOut.test(failure))).toEqual([]);
      expect(replicas.map(({ log }) => log()).join()).not.toMatch(/Could not refresh|failed on the internal listener/);
      expect(new Set(accepted().map(({ user }) => user))).toEqual(new Set(["ada"]));
      // A token is replaced halfway through its life, and once only.
      expect(Math.min(...gaps())).toBeGreaterThan(2000);
      await ada.fetch("logout");
    });
  });

  it("gives each app the token in the ways that it asks for, and only its own user's", async () => {
    provider.accessTokenSeconds = 300;
    onTestFinished(() => {
      provider.accessTokenSeconds = 5;
    });
    const [ada, bob] = await Promise.all(["ada", "bob"].map((name) => signInThroughProvider(replicas[0], name)));
    const [plain, none, fresh, bobs] = await Promise.all([
      echoOf(ada, "plain"),
      echoOf(ada, "none"),
      echoOf(ada, "fresh"),
      echoOf(bob, "fresh"),
    ]);
    const given = ({ env, headers }) =>
      [env.SHINYPROXY_OIDC_ACCESS_TOKEN, headers["x-sp-accesstoken"], env.BERTH_CREDENTIAL].map(Boolean);
    expect(given(await echoOf(bob, "shared"))).toEqual([false, true, false]);
    expect([plain, none, fresh].map(given)).toEqual([
      [true, false, false],
      [false, false, false],
      [false, true, true],
    ]);
    expect([plain.env.SHINYPROXY_USERNAME, decodeJwt(plain.env.SHINYPROXY_OIDC_ACCESS_TOKEN).sub]).toEqual([
      "ada@example.com",
      "ada",
    ]);
    expect(fresh.env.BERTH_URL).toBe(replicas[0].internalUrl);

    const credential = bobs.env.BERTH_CREDENTIAL;
    expect(decodeJwt((await askToken(credential)).access_token).sub).toBe("bob");
    for (const wrong of ["", credential.replace(bobs.id, fresh.id), `${credential}x`]) {
      expect(await askToken(wrong)).toMatchObject({ code: 401, error: "invalid_credential" });
    }
    const { instances } = replicas[0].services.store;
    const { owner } = await instances.get(bobs.id);
    await instances.update(fresh.id, () => ({ owner }));
    await expect.poll(() => askToken(fresh.env.BERTH_CREDENTIAL)).toMatchObject({ code: 403, error: "not_allowed" });
    await expect.poll(() => bob.get(`app_proxy/${fresh.id}/`)).toMatchObject({ code: 200 });
    expect((await bob.get(`app_proxy/${fresh.id}/`)).headers).not.toHaveProperty("x-sp-accesstoken");

    await bob.stop(bobs.id);
    await expect.poll(() => askToken(credential)).toMatchObject({ code: 401 });
    expect(replicas.map(({ log }) => log()).join()).not.toMatch(/eyJ/);
    await Promise.all([ada, bob].map((user) => user.fetch("logout")));
  });

  it("sends a refreshed token in the header, from the other replica too", async () => {
    const bob = await signInThroughProvider(replicas[0], "bob");
    const id = await bob.start("fresh", "refreshed");
    const expiryAt = async ({ url }) =>
      decodeJwt((await bob.at(url).get(`app_proxy/${id}/`)).headers["x-sp-accesstoken"]).exp;
    const first = await vi.waitFor(() => expiryAt(replicas[0]), 20_000);
    await expect.poll(() => expiryAt(replicas[1])).toBeGreaterThan(first);
    await bob.fetch("logout");
  });

  it("keeps an app through an outage of the provider, and ends it with the provider's session", async () => {
    const ada = await signInThroughProvider(replicas[0], "ada");
    const { id, env, pid } = await echoOf(ada, "fresh", "second");
    const socket = await ada.socket(`app_proxy/${id}/`);

    provider.down = true;
    await expect.poll(() => askToken(env.BERTH_CREDENTIAL)).toMatchObject({ code: 503, error: "provider_unavailable" });
    expect(await roundTrip(socket, "still here")).toBe("still here");
    expect(await ada.get(`app_proxy/${id}/`)).toMatchObject({ code: 200 });
    provider.down = false;
    await expect.poll(() => askToken(env.BERTH_CREDENTIAL)).toMatchObject({ code: 200 });

    // No request follows: the open socket alone must bring the end to light.
    await Promise.all([once(socket, "close"), provider.revokeAll()]);
    await expectEnded(pid);
    expect(await appsOf(ada)).toBe(410);
  });
});
