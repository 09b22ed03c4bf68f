import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { ACCOUNT, arnOf, REGION } from "../../support/aws/server.ts";
import { accounts, deployBerth, guestApp } from "../../support/aws/site.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith } from "../../support/outside.ts";

const roleArn = (name) => `arn:aws:iam::${ACCOUNT}:role/${name}`;
const notebook = guestApp("notebook", {
  "container-image": "acme/notebook:3",
  "ecs-task-role": roleArn("berth-user-#{proxy.userId}"),
  "container-volumes": ["/home/#{proxy.userId}:/work", "/reference:/reference:ro"],
});
const options = {
  fileSystem: true,
  folderRoles: { "berth-user-ana": ["/home/ana", "/reference:ro"], "berth-user-bob": ["/reference:ro"] },
  imageCache: "ecr-pullthroughcache/hub",
};

describeWith({ Linux: process.platform === "linux" }, "a deployment from a new account to its deletion", () => {
  const cleanUps = suiteCleanUps();
  let cloud: Awaited<ReturnType<typeof deployBerth>>;
  let ana: Awaited<ReturnType<typeof cloud.signIn>>;
  let cache: string;

  beforeAll(async () => {
    cloud = await deployBerth(
      { users: accounts(["ana", "bob"]), specs: [notebook], "heartbeat-timeout": -1 },
      { options, prepare: ({ roles }) => roles.serviceLinked.clear(), cleanUp: cleanUps.add },
    );
    [[cache]] = [...cloud.cacheRules].filter(([, rule]) => rule.UpstreamRegistryUrl === "registry-1.docker.io");
    cloud.ecs.images[`${ACCOUNT}.dkr.ecr.${REGION}.amazonaws.com/${cache}/acme/notebook:3`] = cloud.ecs.images.node;
    ana = await cloud.signIn("ana");
  }, 400_000);
  afterAll(cleanUps.run);

  it("has made ECS's role before the clusters, set the whole drain time, and named its parts", () => {
    expect([...cloud.roles.serviceLinked]).toEqual(["ecs.amazonaws.com"]);
    expect(cloud.balancer.drainSeconds).toBe(3600);
    expect([...cloud.ecs.clusters].sort()).toEqual([cloud.output("AppCluster"), cloud.output("ProxyCluster")]);
    expect(cloud.output("ProxyService")).toBe(cloud.resources("AWS::ECS::Service")[0].name);
    expect([...cloud.efs.fileSystems]).toEqual([cloud.output("FileSystem")]);
  });

  it("starts a Docker Hub image from the cache, under a role that may mount its user's folders only", async () => {
    const [{ definition }] = cloud.tasksOf(await ana.start("notebook"));
    const repository = arnOf("ecr", `repository/${cache}/acme/notebook`);
    const pull = (action, resource) => cloud.iam.allows({ caller: definition.executionRoleArn, action, resource });
    expect(["BatchImportUpstreamImage", "CreateRepository"].map((one) => pull(`ecr:${one}`, repository))).toEqual([
      true,
      true,
    ]);
    expect(pull("ecr:CreateRepository", arnOf("ecr", "repository/other"))).toBe(false);

    expect(cloud.aws.callsOf("CreateAccessPoint")).toEqual([]);
    const may = (user, action, path) => {
      const point = [...cloud.efs.accessPoints.values()].find(({ RootDirectory }) => RootDirectory.Path === path);
      return cloud.iam.allows({
        caller: roleArn(`berth-user-${user}`),
        action: `elasticfilesystem:Client${action}`,
        resource: arnOf("elasticfilesystem", `file-system/${cloud.output("FileSystem")}`),
        context: { "elasticfilesystem:AccessPointArn": point.AccessPointArn },
      });
    };
    expect([may("ana", "Write", "/home/ana"), may("ana", "Mount", "/reference")]).toEqual([true, true]);
    expect([may("bob", "Mount", "/home/ana"), may("ana", "Write", "/reference")]).toEqual([false, false]);
    expect(cloud.aws.denials).toEqual([]);
  });

  it.each([
    [{ internal: true }, /-c internal cannot change.*npx cdk destroy Berth,/],
    [
      { publicIps: true, kmsKeyArn: arnOf("kms", "key/1") },
      /NAT gateway under running tasks.*natGateways=1.*-c fileSystemKeyArn=aws.*-c confirm=kmsKeyArn/,
    ],
  ])("refuses %j with the steps, before it has touched the balancer or the data", async (change, steps) => {
    const guarded = () =>
      ["ElasticLoadBalancingV2::LoadBalancer", "DynamoDB::Table", "EFS::FileSystem", "S3::Bucket", "EC2::NatGateway"]
        .flatMap((type) => cloud.resources(`AWS::${type}`))
        .map(({ properties }) => properties);
    const before = guarded();
    await expect(cloud.redeploy({}, change)).rejects.toThrow(steps);
    expect(guarded()).toEqual(before);
  });

  it("refuses a key that does not open the table, and goes on with the old one", async () => {
    cloud.secrets.put("other-key", "k".repeat(48));
    const replicas = [...cloud.service.replicas];
    const refusal = /written with another encryption key.*EncryptionKeySecret.*-c confirm=encryptionKey/s;
    await expect(cloud.redeploy({}, { encryptionKey: "other-key" })).rejects.toThrow(refusal);
    await cloud.redeploy({}, { confirm: "encryptionKey" });
    expect(cloud.service.replicas).toEqual(replicas);
    expect((await ana.get("api/proxy")).data).toMatchObject([{ status: "Up" }]);
  });

  it("refuses a deploy once the key's value has changed, but not the way back to the revision before", async () => {
    await cloud.redeploy({ title: "Second" });
    const arn = cloud.output("EncryptionKeySecret");
    const key = cloud.secrets.read(arn);
    cloud.secrets.put(arn, "k".repeat(48));
    onTestFinished(() => void cloud.secrets.put(arn, key));
    await expect(cloud.redeploy({ title: "Third" })).rejects.toThrow("put the earlier one back");
    await cloud.redeploy();
  });

  it("adopts a restored table in one deploy, in the replicas and in functions that are warm", async () => {
    await cloud.dynamodb.restore(cloud.table, "restored");
    const bob = await cloud.signIn("bob");
    const old = cloud.service.replicas;
    await cloud.redeploy({}, { table: "restored" });
    await Promise.all(old.map((replica) => cloud.service.retire(replica)));

    expect(cloud.aws.callsOf("UpdateTimeToLive")).toMatchObject([{ input: { TableName: "restored" } }]);
    expect([...cloud.dynamodb.recoverable]).toEqual(["restored"]);
    expect([(await ana.get("api/proxy")).code, (await bob.get("api/proxy")).code]).toEqual([200, 410]);
    const [{ id }] = (await ana.get("api/proxy")).data;
    await ana.stop(id);
    await cloud.expectGone(id);
    await ana.until(id, "Stopped");
    await ana.start("notebook");
  });

  it("is deleted once a replica that a deploy left draining has gone, and has no drain to wait for then", async () => {
    const [draining] = cloud.service.replicas;
    cloud.balancer.drain(draining.address);
    const destroyed = cloud.destroy("Berth");
    await expect.poll(() => cloud.balancer.drainSeconds).toBe(0);
    await sleep(1000);
    expect(cloud.service.replicas).toHaveLength(2);
    await cloud.service.retire(draining);
    await destroyed;
    expect([cloud.ecs.live, cloud.service.replicas]).toEqual([[], []]);
    await cloud.destroy("BerthData");
    expect(cloud.aws.denials).toEqual([]);
  });
});
