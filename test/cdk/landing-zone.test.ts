import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { promisify } from "node:util";
import { Stack } from "aws-cdk-lib";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { Berth, BerthData } from "../../cdk/index.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { newApp } from "../support/aws/synthesize.ts";
import { suiteCleanUps } from "../support/berth.ts";
import { scratchDir } from "../support/scratch.ts";
import { app, configFile, stacksFor } from "./templates.ts";

const key = "arn:aws:kms:eu-west-1:123456789012:key/1234";

describe("a deployment in a landing zone", () => {
  const cleanUps = suiteCleanUps();
  let stacks: ReturnType<typeof stacksFor>;
  const distinct = (type, read) => [...new Set(stacks.properties(type).map(read))];

  beforeAll(() => {
    const specs = [app({ "container-volumes": ["/data:/data"], "container-volume-owner": "0" })];
    const options = {
      config: configFile({ specs }, {}, cleanUps.add),
      ...{ cloudFront: true, cognito: true, fileSystem: true, waf: true, loginRateLimit: 50, vpcEndpoints: true },
      ...{ permissionsBoundary: "Workloads", kmsKeyArn: key, deletionProtection: true, imageCache: true },
      alarmTopicArn: "arn:aws:sns:eu-west-1:123456789012:alarms",
    };
    stacks = stacksFor(options, cleanUps.add);
  });
  afterAll(cleanUps.run);

  it("bounds every role", () => {
    const boundaries = distinct("IAM::Role", (role) => role.PermissionsBoundary);
    expect(boundaries).toEqual(["arn:aws:iam::123456789012:policy/Workloads"]);
  });

  it("encrypts all that it stores with the key", () => {
    const ofBucket = ({ BucketEncryption }) => BucketEncryption.ServerSideEncryptionConfiguration[0];
    expect([
      distinct("DynamoDB::Table", (table) => table.SSESpecification.KMSMasterKeyId),
      distinct("S3::Bucket", (bucket) => ofBucket(bucket).ServerSideEncryptionByDefault.KMSMasterKeyID),
      ...["SecretsManager::Secret", "Logs::LogGroup", "EFS::FileSystem"].map((type) =>
        distinct(type, (one) => one.KmsKeyId),
      ),
    ]).toEqual(Array(5).fill([key]));
  });

  it("lets each role that reads or writes under the key use it, through those services only", () => {
    const may = (role, action, service) =>
      stacks.allows(
        `<Berth${role}>`,
        `kms:${action}`,
        key,
        service ? { "kms:ViaService": `${service}.eu-west-1.amazonaws.com` } : {},
      );
    const functions = ["launch", "stop", "expire", "taskevents"].map((name) => `Functions${name}Role`);
    const roles = ["ProxyRole", ...functions, "ReleasereleaseRole", "AppsExecutionRole"];
    for (const service of ["s3", "dynamodb", "secretsmanager"]) {
      expect(roles.filter((role) => !may(role, "Decrypt", service))).toEqual([]);
    }
    expect(roles.filter((role) => may(role, "GenerateDataKey", "s3"))).toEqual([functions[0], "ReleasereleaseRole"]);
    expect(roles.filter((role) => may(role, "Decrypt"))).toEqual([]);
  });

  it("protects the stacks, the table, the pool and the balancer from deletion", () => {
    expect(stacks.assembly.stacks.map((stack) => stack.terminationProtection)).toEqual([true, true]);
    expect(stacks.all("DynamoDB::Table")).toMatchObject([
      { DeletionPolicy: "Retain", Properties: { DeletionProtectionEnabled: true } },
    ]);
    expect(distinct("Cognito::UserPool", (pool) => pool.DeletionProtection)).toEqual(["ACTIVE"]);
    const [{ LoadBalancerAttributes }] = stacks.properties("ElasticLoadBalancingV2::LoadBalancer");
    expect(LoadBalancerAttributes).toContainEqual({ Key: "deletion_protection.enabled", Value: "true" });
  });

  it("limits passwords by the viewer's address, and nothing else", () => {
    const [{ Rules, DefaultAction }] = stacks.properties("WAFv2::WebACL");
    const { RateBasedStatement: rule } = Rules[0].Statement;
    const matches = rule.ScopeDownStatement.AndStatement.Statements.map((one) => one.ByteMatchStatement.SearchString);
    expect([Rules.length, DefaultAction, rule.Limit, rule.AggregateKeyType, matches]).toEqual([
      1,
      { Allow: {} },
      50,
      "FORWARDED_IP",
      ["POST", "/login"],
    ]);
    expect(stacks.properties("WAFv2::WebACLAssociation")).toMatchObject([
      { ResourceArn: "<BerthFrontDoorPrivateBalancer>" },
    ]);
  });

  it("has an endpoint for each service that the proxy or a starting task calls", () => {
    const services = distinct("EC2::VPCEndpoint", ({ ServiceName }) => ServiceName.split("eu-west-1.")[1]);
    expect(services.sort().join(" ")).toBe(
      "dynamodb ecr.api ecr.dkr ecs elasticloadbalancing lambda logs s3 secretsmanager",
    );
  });

  it("lets nobody sign themselves up or send a password past the pool's own page", () => {
    expect(stacks.all("Cognito::UserPool")).toMatchObject([
      { stackName: "BerthData", Properties: { AdminCreateUserConfig: { AllowAdminCreateUserOnly: true } } },
    ]);
    expect(stacks.properties("Cognito::UserPoolClient")).toMatchObject([
      { ExplicitAuthFlows: ["ALLOW_REFRESH_TOKEN_AUTH"], AllowedOAuthScopes: ["openid", "email", "profile"] },
    ]);
  });

  it("pulls the proxy's pinned image through the cache, and warns of an image that the cache does not have", () => {
    const [{ ContainerDefinitions }] = stacks.properties("ECS::TaskDefinition");
    expect(ContainerDefinitions[0].Image).toMatch(
      /\.dkr\.ecr\..*\/berth-\w+-public\/docker\/library\/node@sha256:\w{64}$/,
    );
    expect(stacks.warnings.join()).toMatch(/"sales" comes from Docker Hub.*-c imageCache=/);
  });

  it("lets a folder's owner be root", () => {
    expect(
      stacks.allows("<DataUserFilesSharedRole>", "elasticfilesystem:ClientRootAccess", "<DataUserFilesFileSystem>"),
    ).toBe(true);
  });

  it("makes its alarms once the service runs, and takes no missing figures of a new balancer for an outage", () => {
    const alarms = stacks.all("CloudWatch::Alarm");
    expect(
      alarms.filter(({ DependsOn = [] }) => !DependsOn.some((id) => /^BerthProxyService[0-9A-F]{8}$/.test(id))),
    ).toEqual([]);
    const breaching = alarms.filter(({ Properties }) => Properties.TreatMissingData === "breaching");
    expect(breaching.map(({ id }) => id)).toEqual(["<BerthMonitoringNoSweep>"]);
    expect(stacks.all("ECS::Service")[0].DependsOn.join()).toContain("EveryMinute");
  });
});

describe("a VPC that another account shares", () => {
  const subnet = (id, zone) => ({
    subnetId: id,
    availabilityZone: `eu-west-1${zone}`,
    routeTableId: "rtb-1",
    cidr: "10.0.0.0/24",
  });
  const group = (name, type) => ({
    name,
    type,
    subnets: [subnet(`subnet-${name}-a`, "a"), subnet(`subnet-${name}-b`, "b")],
  });
  const lookUp = "vpc-provider:account=123456789012:filter.vpc-id=vpc-1:region=eu-west-1:returnAsymmetricSubnets=true";
  const subnetGroups = [group("transit", "Private"), group("apps", "Private"), group("edge", "Public")];

  function stacksIn(options, groups = subnetGroups) {
    vi.stubEnv("CDK_DEFAULT_ACCOUNT", "123456789012").stubEnv("CDK_DEFAULT_REGION", "eu-west-1");
    onTestFinished(() => vi.unstubAllEnvs());
    const found = { vpcId: "vpc-1", vpcCidrBlock: "10.0.0.0/16", availabilityZones: [], subnetGroups: groups };
    return stacksFor({ allowHttp: true, vpcId: "vpc-1", [lookUp]: found, ...options });
  }

  it("uses the subnets and the namespace that it is given", () => {
    const apps = ["subnet-apps-a", "subnet-apps-b"];
    const places = { taskSubnets: apps.join(), balancerSubnets: apps, endpointSubnets: apps.join(", ") };
    const stacks = stacksIn({
      ...places,
      internal: true,
      fileSystem: true,
      vpcEndpoints: "ecs",
      namespace: "corp.internal:ns-1",
    });
    expect([
      stacks.properties("ECS::Service")[0].NetworkConfiguration.AwsvpcConfiguration.Subnets,
      stacks.revision.settings["proxy.ecs.subnets"].split(","),
      stacks.properties("ElasticLoadBalancingV2::LoadBalancer")[0].Subnets,
      stacks.properties("EFS::MountTarget").map(({ SubnetId }) => SubnetId),
      ...stacks.properties("EC2::VPCEndpoint").map(({ SubnetIds }) => SubnetIds),
    ]).toEqual(Array(5).fill(apps));
    expect(stacks.all("ServiceDiscovery::PrivateDnsNamespace")).toEqual([]);
    const [{ Name, NamespaceId }] = stacks.properties("ServiceDiscovery::Service");
    expect([NamespaceId, stacks.revision.settings["proxy.internal"].url]).toEqual([
      "ns-1",
      `http://${Name}.corp.internal:8081`,
    ]);
  });

  it("takes one subnet in each zone for the balancer, the endpoints and the file system", () => {
    const three = "subnet-transit-a,subnet-apps-a,subnet-apps-b";
    const places = { balancerSubnets: three, endpointSubnets: three };
    const stacks = stacksIn({ ...places, internal: true, fileSystem: true, vpcEndpoints: "ecs" });
    expect([
      stacks.properties("ElasticLoadBalancingV2::LoadBalancer")[0].Subnets,
      stacks.properties("EFS::MountTarget").map(({ SubnetId }) => SubnetId),
      stacks.properties("EC2::VPCEndpoint")[0].SubnetIds,
    ]).toEqual(Array(3).fill(["subnet-transit-a", "subnet-apps-b"]));
  });

  it("does without a namespace, and names the apps that would need one", () => {
    const stacks = stacksIn({ namespace: "none", config: configFile({ specs: [app({ "allow-busy": true })] }) });
    expect([
      ...stacks.all("ServiceDiscovery::PrivateDnsNamespace"),
      ...stacks.all("ServiceDiscovery::Service"),
    ]).toEqual([]);
    expect(stacks.warnings.join()).toMatch(/App "sales" calls Berth.*-c namespace=NAME:ID/);
  });

  it("says what a network without the internet or a mount target lacks", () => {
    const closed = [group("apps", "Isolated")];
    expect(() => stacksIn({}, closed)).toThrow(/no public subnets.*-c internal=true/);
    const options = { allowHttp: false, cloudFront: true, cognito: true, vpcEndpoints: "s3,ecs" };
    const { warnings } = stacksIn({ ...options, fileSystem: true, endpointSubnets: "subnet-apps-b" }, closed);
    expect(warnings.join()).toMatch(/no mount target in eu-west-1a.*endpoints for dynamodb, ecr.api.*in ECR.*Cognito/s);
  });

  it.each([
    [{ taskSubnets: "subnet-elsewhere" }, /names subnet-elsewhere, but vpc-1 has subnet-transit-a/],
    [{ taskSubnets: "," }, /taskSubnets is empty/],
    [{ balancerSubnets: "subnet-edge-a" }, /two zones or more/],
    [{ balancerSubnets: "subnet-apps-a,subnet-transit-a", internal: true }, /two zones or more/],
    [{ balancerSubnets: "subnet-edge-a,subnet-apps-b" }, /private subnet-apps-b, where nobody could connect/],
  ])("refuses %j", (options, message) => expect(() => stacksIn(options)).toThrow(message));
});

it("in two stacks of one's own, keeps every subnet's export, and names the service's stack in its refusals", () => {
  const cdkApp = newApp(scratchDir());
  const data = new BerthData(new Stack(cdkApp, "Storage"), "Data");
  new Berth(new Stack(cdkApp, "Portal"), "Berth", { data, cloudFront: true });
  const { Outputs, Resources } = cdkApp.synth().getStackByName("Storage").template;
  expect(Object.keys(Outputs).filter((name) => name.includes("Subnet"))).toHaveLength(4);
  expect(Object.values(Resources).find(({ Type }) => Type === "Custom::BerthLayout").Properties.Service).toBe("Portal");
});

it("gives cdk destroy the stacks' names without the options, but not after a slip in one", async () => {
  const run = (options) => {
    const env = {
      CDK_OUTDIR: scratchDir(),
      CDK_VALIDATION: "false",
      CDK_CONTEXT_JSON: JSON.stringify({ "aws:cdk:bundling-stacks": [], ...options }),
    };
    return promisify(execFile)(process.execPath, [packagePath("dist/cdk/app.js")], { env }).then(() =>
      readdirSync(env.CDK_OUTDIR),
    );
  };
  expect(await run({ name: "Staging" })).toEqual(
    expect.arrayContaining(["Staging.template.json", "StagingData.template.json"]),
  );
  await expect(run({ nam: "Staging" })).rejects.toMatchObject({
    stderr: expect.stringMatching(/cannot tell which stacks.*Did you mean -c name\?/s),
  });
});

it.each([
  [{ cloudfront: true }, /-c cloudfront is not an option. Did you mean -c cloudFront/],
  [{ allowHttp: true, cognitto: true }, /Did you mean -c cognito/],
  [{ allowHttp: true, cognito: true }, /Cognito sends users back only to HTTPS/],
  [{ allowHttp: true, cloudFront: true }, /Remove allowHttp/],
  [
    { cloudFront: true, domain: "a.example.com", certificateArn: "arn:aws:acm:eu-west-1:123456789012:certificate/1" },
    /in us-east-1/,
  ],
  [{ cloudFront: true, allowedCidrs: "10.0.0.1" }, /IPv4 ranges such as/],
  [{ cloudFront: true, adminEmail: "root@example.com" }, /no effect without cognito/],
  [{ cloudFront: true, imageCache: "dckr_pat_secret" }, /^(?![\s\S]*dckr_pat)[\s\S]*ecr-pullthroughcache\//],
  [{ cloudFront: true, imageCache: "nvcr.io=ecr-pullthroughcache/n" }, /not for "nvcr.io"/],
  [{ cloudFront: true, kmsKeyArn: "alias/data" }, /takes a key's ARN/],
  [{ cloudFront: true, taskSubnets: "subnet-1" }, /needs -c vpcId/],
  [{ cloudFront: true, vpcEndpoints: "ecr" }, /some of s3, dynamodb, ecr.api/],
  [{ cloudFront: true, vpcEndpoints: true, natGateways: 0 }, /proxy's image must be in ECR/],
  [
    { cloudFront: true, vpcEndpoints: "s3", natGateways: 0, proxyImage: "node:24" },
    /endpoints for ecr.api.*\n.*in ECR/,
  ],
  [{ confg: "a", cogntio: true, alowedCidr: "a", vpc: "a", kmsKey: "a", nmae: "a" }, /(Did you mean[^?]*\?[^?]*){6}/],
  [{ name: "my_berth" }, /-c name takes letters/],
  [{ allowHttp: true, alarmTopicArn: "alerts" }, /-c alarmTopicArn takes an ARN/],
  [{ allowHttp: true, secrets: "A=arn:aws:secretsmanager:eu-west-1:123456789012:secret:db" }, /complete ARN/],
  [{ allowHttp: true, allowedCidrs: [] }, /allowedCidrs is empty/],
  [{ cloudFront: true, fileSystem: true, folderRoles: "ana=/home/ana" }, /no app has in its container-volumes/],
  [{ cloudFront: true, confirm: "internal" }, /confirm takes some of/],
])("refuses %j at synth", (options, message) => expect(() => stacksFor(options)).toThrow(message));
