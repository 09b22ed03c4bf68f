import { once } from "node:events";
import { ECSClient, RunTaskCommand } from "@aws-sdk/client-ecs";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { pack } from "../../../shared/aws/archive.ts";
import { PROXY_ENTRY } from "../../../shared/aws/constants.ts";
import { Iam } from "../../support/aws/iam.ts";
import { disagreements, simulatorNeeds } from "../../support/aws/iam-simulator.ts";
import { arnOf, REGION } from "../../support/aws/server.ts";
import { accounts, deployBerth, guestApp } from "../../support/aws/site.ts";
import { runBerth, suiteCleanUps } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { describeWith } from "../../support/outside.ts";

const DATABASE_URL = "value-from-secrets-manager";
const logo = '<svg xmlns="http://www.w3.org/2000/svg"><title>bundled</title></svg>';
const guest = guestApp("guest", {
  "container-env": { DATABASE: "${DATABASE}" },
  "container-env-file": "env/guest.env",
});
const brief = guestApp("brief", { "heartbeat-timeout": 4000 });
const users = [{ name: "admin", password: "${BERTH_ADMIN_PASSWORD}" }, ...accounts(["ana", "bob"])];

describeWith({ Linux: process.platform === "linux" }, "the synthesized template, run", () => {
  const cleanUps = suiteCleanUps();
  let cloud: Awaited<ReturnType<typeof deployBerth>>;
  const roleOf = (name) => cloud.lambda.find(name).role;

  beforeAll(async () => {
    const keys = {
      users,
      "admin-users": "admin",
      "heartbeat-rate": 500,
      "heartbeat-timeout": -1,
      "favicon-path": "logo.svg",
    };
    cloud = await deployBerth(
      { ...keys, specs: [guest, brief] },
      {
        options: { secrets: "DATABASE=team/database#url", tags: "team=data" },
        files: { "logo.svg": logo, "env/guest.env": "FROM_FILE=yes" },
        prepare: ({ secrets }) => secrets.put("team/database", JSON.stringify({ url: DATABASE_URL })),
        cleanUp: cleanUps.add,
      },
    );
  });
  afterAll(cleanUps.run);
  afterEach(() => expect(cloud.aws.denials).toEqual([]));

  it("signs a user in, launches, carries a WebSocket, and has the schedule stop the task when they leave", async () => {
    const ana = await cloud.signIn("ana");
    const id = await ana.start("brief");
    const socket = await ana.socket(`app_proxy/${id}/socket`);
    expect(await roundTrip(socket, "hello")).toBe("ana: hello");
    expect((await (await cloud.signIn("bob")).get(`app_proxy/${id}/`)).code).toBe(410);
    expect([...cloud.balancer.targets.values()].map(({ requests }) => requests > 0)).toEqual([true, true]);

    socket.close();
    await cloud.expectGone(id);
    expect((await ana.until(id, "Stopped")).end.reason).toBe("heartbeat-timeout");
    const stopAsked = cloud.aws.callsOf("Invoke").find(({ input }) => input.name.endsWith("-stop"));
    expect(stopAsked).toMatchObject({ caller: roleOf("expire"), input: { event: { id } } });
    expect(cloud.aws.callsOf("RunTask").map(({ caller }) => caller)).toEqual([roleOf("launch")]);
    expect(cloud.lambda.runs.filter(({ name, done }) => name === "task-events" && done)).not.toEqual([]);
    expect(cloud.lambda.runs.filter(({ error }) => error)).toEqual([]);
  });

  it("has that instance's history from the proxy and the Lambdas, each event once, and its cost", async () => {
    const admin = await cloud.signIn("admin", cloud.secrets.read(cloud.output("AdminPasswordSecret")));
    const read = async (path) => (await admin.get(`api/v1/${path}?filter[app_id]=brief`)).data;
    await expect
      .poll(() => read("events"))
      .toMatchObject([
        { type: "stopped", reason: "heartbeat-timeout" },
        { type: "started" },
        { type: "start-requested" },
      ]);
    const [{ starts, hours, cost }] = await read("usage");
    expect([starts, cost > 0]).toEqual([1, true]);
    // The Lambda that stopped it has entered it for her allowance.
    const quota = (await (await cloud.signIn("ana")).get("api/v1/quota")).data;
    expect(quota).toMatchObject({ hours: expect.closeTo(hours, 3), cost: expect.closeTo(cost, 3) });
    expect([quota.hours > 0, quota.cost > 0]).toEqual([true, true]);
  });

  it("gives an app its secrets, files and the stack's tags, and shows the secrets to nobody else", async () => {
    const ana = await cloud.signIn("ana");
    const id = await ana.start("guest");
    const { env } = await ana.get(`app_proxy/${id}/`);
    expect(env).toMatchObject({ DATABASE: DATABASE_URL, FROM_FILE: "yes" });
    expect(env).not.toHaveProperty("AWS_ACCESS_KEY_ID");
    expect(cloud.tasksOf(id)[0].input.tags).toContainEqual({ key: "team", value: "data" });
    expect(await (await ana.fetch("favicon.ico")).text()).toBe(logo);

    const ecsCalls = cloud.aws.calls.filter(({ service }) => service === "ecs");
    const visible = JSON.stringify([ecsCalls, cloud.lines, await cloud.dynamodb.items(cloud.table)]);
    expect(visible).not.toContain(DATABASE_URL);
    await ana.stop(id);
    await cloud.expectGone(id);
  });

  it("passes berth smoke with the generated admin password", async () => {
    const env = { BERTH_PASSWORD: cloud.secrets.read(cloud.output("AdminPasswordSecret")) };
    const { code, stdout } = await runBerth(["smoke", cloud.url], { env });
    expect(stdout).toMatch(/^ok +sign in .*as admin\nok +start .*guest\nok +load .*\nok +stop .*\n$/);
    expect(code).toBe(0);
    expect(cloud.ecs.live).toEqual([]);
  });

  it("refuses the proxy's role a task", async () => {
    const credentials = cloud.aws.credentialsFor(cloud.service.definition.taskRoleArn);
    const ecs = new ECSClient({ endpoint: cloud.aws.url, region: REGION, credentials });
    const [{ input }] = cloud.aws.callsOf("RunTask");
    await expect(ecs.send(new RunTaskCommand(input))).rejects.toThrow("not authorized to perform: ecs:RunTask");
    expect(cloud.aws.denials.splice(0)).toHaveLength(1);
  });

  it("has a loader that tries again, and runs no code but the release's", async () => {
    const { bucket, key } = cloud.aws.callsOf("GetObject").find(({ input }) => input.key.startsWith("code/")).input;
    const { body } = cloud.s3.get(bucket, key);
    const before = cloud.aws.callsOf("GetObject").length;
    cloud.s3.buckets.get(bucket).delete(key);
    const starting = cloud.service.start().catch((error) => error);
    await expect
      .poll(() =>
        cloud.aws
          .callsOf("GetObject")
          .slice(before)
          .some(({ error }) => error),
      )
      .toBe(true);
    cloud.s3.put(bucket, key, pack(new Map([[PROXY_ENTRY, Buffer.from("")]])).bytes);
    expect((await starting).message).toMatch(/attempt 1 of 7.*NoSuchKey[\s\S]*does not have the SHA-256/);
    cloud.s3.put(bucket, key, body);
  });

  it("agrees with the balancer on keep-alive time and header size", async () => {
    const headers = Object.fromEntries([1, 2, 3, 4].map((n) => [`x-large-${n}`, "x".repeat(15_500)]));
    expect((await new Client(`${cloud.url}/`).fetch("login", { headers })).status).toBe(200);
    expect(cloud.balancer.targetKeepAliveSeconds).toBeLessThan(Infinity);
    expect(cloud.balancer.targetKeepAliveSeconds).toBeGreaterThan(cloud.balancer.idleSeconds);
  });

  it("takes a new configuration into the running proxies and Lambdas, and changes nothing else", async () => {
    const ana = await cloud.signIn("ana");
    const id = await ana.start("guest");
    const socket = await ana.socket(`app_proxy/${id}/socket`);
    const { replicas } = cloud.service;

    expect(await cloud.redeploy({ specs: [guestApp("added")] })).toEqual(["Custom::BerthRelease"]);
    for (const { address } of replicas) {
      const apps = async () => (await ana.at(`http://${address}:8080/`).get("api/proxyspec")).data.map((app) => app.id);
      await expect.poll(apps, { timeout: 30_000 }).toEqual(["added"]);
    }
    expect(replicas.flatMap(({ lines }) => lines).join("\n")).not.toContain("no thread can do it");
    const added = await ana.start("added");
    expect(await roundTrip(socket, "still here")).toBe("ana: still here");
    expect(cloud.service.replicas).toEqual(replicas);
    await Promise.all([id, added].map((each) => ana.stop(each).then(() => cloud.expectGone(each))));
  });

  it("fails a deploy whose secret is missing, and leaves the pointer where it was", async () => {
    const pointers = () => cloud.aws.callsOf("PutObject").filter(({ input }) => input.key.endsWith("current.json"));
    const before = pointers().length;
    const secrets = "DATABASE=team/database#url,OTHER=team/misspelt";
    await expect(cloud.redeploy({ specs: [guestApp("added")] }, { secrets })).rejects.toThrow(
      "The secret team/misspelt, for ${OTHER}, cannot be read",
    );
    expect(pointers()).toHaveLength(before);
  });

  it("keeps a WebSocket through the drain of an upgrade, and the login and the app beyond it", async () => {
    const bob = await cloud.signIn("bob");
    const id = await bob.start("added");
    const socket = await bob.socket(`app_proxy/${id}/socket`);
    const old = cloud.service.replicas;

    expect(await cloud.redeploy({ specs: [guestApp("added")] }, { proxyCpu: 1024 })).toContain("AWS::ECS::Service");
    const readiness = async ({ address }) => (await fetch(`http://${address}:9090/actuator/health/readiness`)).status;
    const statuses = () => Promise.all(cloud.service.replicas.map(readiness));
    await expect.poll(statuses, { timeout: 30_000 }).toEqual([503, 503, 200, 200]);
    expect(await roundTrip(socket, "draining")).toBe("bob: draining");

    const closed = once(socket, "close");
    expect(await Promise.all(old.map((replica) => cloud.service.retire(replica)))).toEqual([0, 0]);
    await closed;
    expect(await roundTrip(await bob.socket(`app_proxy/${id}/socket`), "back")).toBe("bob: back");
    expect(cloud.tasksOf(id)).toHaveLength(1);
  });

  it("serves the demo when it is given no configuration", async () => {
    cloud.ecs.images["public.ecr.aws/docker/library/node:24-slim"] = {};
    await cloud.redeploy({}, { config: undefined, secrets: undefined, proxyCpu: 1024 });
    const admin = await cloud.signIn("admin", cloud.secrets.read(cloud.output("AdminPasswordSecret")));
    for (const { address } of cloud.service.replicas) {
      const demo = async () => (await admin.at(`http://${address}:8080/`).get("api/proxyspec/hello")).code;
      await expect.poll(demo, { timeout: 30_000 }).toBe(200);
    }
    const id = await admin.start("hello");
    expect((await admin.get(`app_proxy/${id}/`)).text).toContain("<h1>Hello, admin</h1>");
  });

  it("stops every app when the service's stack is deleted, and keeps the table", async () => {
    expect(cloud.ecs.live).not.toEqual([]);
    await cloud.destroy("Berth");
    expect(cloud.ecs.live).toEqual([]);
    expect(await cloud.dynamodb.items(cloud.table)).not.toEqual([]);
  });

  // Every deployment's calls go to it as the deployment closes.
  describeWith(simulatorNeeds, "the IAM simulator", () => {
    const allowedCall = (name) => cloud.iam.decisions.find(({ action, allowed }) => action === name && allowed);

    it.each(["ecs:RunTask", "iam:PassRole", "dynamodb:PutItem"])("denies %s without its statement", async (action) => {
      const call = allowedCall(action);
      const others = ({ Statement }) => Statement.filter(({ Action }) => ![Action].flat().includes(action));
      const policies = call.policies.map((policy) => ({ ...policy, Statement: others(policy) }));
      expect(await disagreements([call])).toEqual([]);
      expect(await disagreements([{ ...call, policies }])).toEqual([expect.stringContaining(`denies ${action}`)]);
    });

    it("denies a call whose condition does not hold", async () => {
      const call = { ...allowedCall("ecs:RunTask"), context: { "ecs:cluster": arnOf("ecs", "cluster/other") } };
      expect(await disagreements([call])).toEqual([expect.stringContaining("denies ecs:RunTask")]);
    });

    it("finds what the mock cannot: a condition on a key that the action does not have", async () => {
      const { caller, action, resource } = allowedCall("dynamodb:PutItem");
      const context = { "ecs:cluster": "apps" };
      const iam = new Iam();
      const Statement = [{ Effect: "Allow", Action: action, Resource: resource, Condition: { StringEquals: context } }];
      iam.put("mistaken", [caller], { Version: "2012-10-17", Statement });
      expect(iam.allows({ caller, action, resource, context })).toBe(true);
      expect(await disagreements(iam.decisions)).toEqual([expect.stringContaining("denies dynamodb:PutItem")]);
    });
  });
});
