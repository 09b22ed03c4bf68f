import { once } from "node:events";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { deployBerth, guestApp } from "../../support/aws/site.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { startOpenIdProvider } from "../../support/identity/openid-provider.ts";
import { appsOf, signInThroughProvider } from "../../support/identity/sign-in.ts";
import { describeWith } from "../../support/outside.ts";

const demo = { config: undefined, secrets: undefined, variables: undefined };
const SERVICE = "AWS::ECS::Service";
const patiently = { timeout: 60_000, interval: 250 };

describeWith({ Linux: process.platform === "linux" }, "a change of the login on AWS", () => {
  const cleanUps = suiteCleanUps();
  let cloud: Awaited<ReturnType<typeof deployBerth>>;
  let provider: Awaited<ReturnType<typeof startOpenIdProvider>>;
  let password: string;
  let admin: Client;
  let ada: Client;

  const urlOf = ({ address }) => `http://${address}:8080/`;
  const readiness = async ({ address }) => (await fetch(`http://${address}:9090/actuator/health/readiness`)).status;
  const onEach = (ask, replicas = cloud.service.replicas) => Promise.all(replicas.map(ask));
  const signIn = (name) => signInThroughProvider({ url: `${cloud.url}/`, visitor, log: () => "" }, name);
  const visitor = () => new Client(`${cloud.url}/`);

  /** Which of the demo admin's ways in a replica accepts. */
  async function waysIn(replica) {
    const url = urlOf(replica);
    const basic = new Client(url, { authorization: `Basic ${btoa(`admin:${password}`)}` });
    const byForm = await new Client(url).signIn("admin", password).then(appsOf, () => "refused");
    const answers = { form: byForm, basic: await appsOf(basic), cookie: await appsOf(admin.at(url)) };
    return Object.keys(answers).filter((way) => Array.isArray(answers[way]));
  }

  beforeAll(async () => {
    provider = await startOpenIdProvider({ cleanUp: cleanUps.add });
    const openid = { issuer: "${ISSUER}", "client-id": "${CLIENT_ID}", "client-secret": "${CLIENT_SECRET}" };
    cloud = await deployBerth(
      { authentication: "openid", openid: { ...openid, "roles-claim": "groups" }, "admin-groups": "admins" },
      {
        options: { variables: `ISSUER=${provider.issuer}`, secrets: "CLIENT_ID=oidc#id,CLIENT_SECRET=oidc#secret" },
        firstOptions: demo,
        prepare({ secrets, ecs }) {
          secrets.put("oidc", JSON.stringify({ id: "berth", secret: "berth-secret" }));
          ecs.images["public.ecr.aws/docker/library/node:24-slim"] = {};
        },
        cleanUp: cleanUps.add,
      },
    );
    provider.register([`${cloud.url}/`]);
    password = cloud.secrets.read(cloud.output("AdminPasswordSecret"));
    admin = await cloud.signIn("admin", password);
  });
  afterAll(cleanUps.run);
  // A deploy of the demo takes away the grant of this secret a moment before it moves the pointer.
  afterEach(() => expect(cloud.aws.denials.filter(({ resource }) => !resource.includes(":secret:oidc-"))).toEqual([]));

  it("gets over a rollback: the old replicas serve again, and one that started meanwhile asks to be replaced", async () => {
    const old = cloud.service.replicas;
    const all = ["form", "basic", "cookie"];
    expect(await onEach(waysIn)).toEqual([all, all]);

    // The pointer moves, and the new replicas never come. ECS starts one of the old definition.
    const { put } = cloud.service;
    cloud.service.put = async () => {};
    await cloud.redeploy();
    const late = await cloud.service.start();
    await expect.poll(() => onEach(readiness), patiently).toEqual([503, 503, 200]);
    expect(await onEach(waysIn)).toEqual([[], [], []]);

    await cloud.redeploy({}, demo);
    cloud.service.put = put;
    await expect.poll(() => onEach(readiness), patiently).toEqual([200, 200, 503]);
    expect(await onEach(waysIn, old)).toEqual([all, all]);
    expect((await new Client(urlOf(late)).fetch("oauth2/authorization/shinyproxy")).status).toBe(503);
    await cloud.service.retire(late);
  });

  it("replaces the demo by OpenID Connect in one deploy, after which no replica takes the old password", async () => {
    const old = cloud.service.replicas;
    const id = await admin.start("hello");

    expect(await cloud.redeploy()).toContain(SERVICE);
    expect(cloud.service.replicas).toHaveLength(4);
    await expect.poll(() => onEach(readiness), patiently).toEqual([503, 503, 200, 200]);
    const isWithdrawn = ({ lines }) => lines.filter((line) => line.includes("so it serves nobody")).length === 2;
    await expect.poll(() => old.every(isWithdrawn), patiently).toBe(true);
    expect(await onEach(waysIn)).toEqual([[], [], [], []]);
    for (const replica of cloud.service.replicas)
      expect((await admin.at(urlOf(replica)).fetch(`app_proxy/${id}/`)).status).toBeGreaterThanOrEqual(300);

    ada = await signIn("ada");
    expect(await appsOf(ada)).toEqual(["guest"]);
    await Promise.all(old.map((replica) => cloud.service.retire(replica)));
  });

  it("replaces nothing for a new app with a variable and a secret of its own", async () => {
    cloud.secrets.put("database", "value-of-the-database");
    const specs = [guestApp(), guestApp("added", { "container-env": { A: "${A}", B: "${B}" } })];
    const options = {
      variables: `A=1,ISSUER=${provider.issuer}`,
      secrets: "B=database,CLIENT_ID=oidc#id,CLIENT_SECRET=oidc#secret",
    };
    expect((await cloud.redeploy({ specs }, options)).filter((type) => type.startsWith("AWS::ECS"))).toEqual([]);
    const apps = () => onEach((replica) => appsOf(ada.at(urlOf(replica))));
    await expect.poll(apps, patiently).toEqual(Array(2).fill(["guest", "added"]));
    expect(await onEach(readiness)).toEqual([200, 200]);
  });

  it("applies a rotated client secret with no deploy, and cuts nothing", async () => {
    const { replicas } = cloud.service;
    const socket = await ada.socket(`app_proxy/${await ada.start("guest")}/socket`);
    provider.register([`${cloud.url}/`], { secret: "rotated-secret" });
    const signsIn = (replica) =>
      signInThroughProvider({ url: urlOf(replica), visitor: () => visitorOn(replica), log: () => "" }, "bob").then(
        () => true,
        () => false,
      );
    cloud.secrets.put("oidc", JSON.stringify({ id: "berth", secret: "rotated-secret" }));

    await expect.poll(() => onEach(signsIn), { ...patiently, interval: 1000 }).toEqual([true, true]);
    expect(cloud.service.replicas).toEqual(replicas);
    expect(await roundTrip(socket, "still here")).toBe("ada@example.com: still here");
    expect(cloud.lines.join("\n")).not.toMatch(/rotated-secret|berth-secret/);
  });

  /** Follows the provider's way back to this replica, and not to the balancer. */
  function visitorOn(replica) {
    const client = new Client(urlOf(replica));
    const send = client.fetch.bind(client);
    return Object.assign(client, { fetch: (path, init) => send(path.replace(`${cloud.url}/`, ""), init) });
  }

  it("closes the sockets of a login that a deploy withdraws, on replicas that are draining", async () => {
    const socket = await ada.socket(`app_proxy/${await ada.start("added")}/socket`);
    const closed = once(socket, "close");
    await cloud.redeploy({}, demo);
    await closed;
    expect(cloud.service.replicas).toHaveLength(4);
  });
});
