import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { aws_ec2 as ec2, aws_ecr as ecr, aws_ecs as ecs, Stack, aws_s3 as s3 } from "aws-cdk-lib";
import { AwsSolutionsChecks } from "cdk-nag";
import { afterAll, expect, it } from "vitest";
import { Berth } from "../../../cdk/index.ts";
import { addStacks } from "../../../cdk/stacks.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { app, configFile } from "../../cdk/templates.ts";
import { newApp } from "../../support/aws/synthesize.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

const run = promisify(execFile);
const cfnLint = findProgram("cfn-lint");
const account = "123456789012";
const cleanUps = suiteCleanUps();
afterAll(cleanUps.run);

const templatesIn = (folder) =>
  readdirSync(folder).flatMap((name) => (name.endsWith(".template.json") ? join(folder, name) : []));

/** Synthesizes, checks that cdk-nag finds nothing, and gives the templates' paths. */
function nagged(options, add) {
  const folder = scratchDir({}, cleanUps.add);
  const cdkApp = newApp(folder, options);
  add(cdkApp);
  const { violations } = new AwsSolutionsChecks(cdkApp).validateScope(cdkApp);
  expect(
    violations.map(({ ruleName, violatingResources }) => `${ruleName} ${violatingResources[0].constructPath}`),
  ).toEqual([]);
  cdkApp.synth();
  return templatesIn(folder);
}

function inOwnVpc(cdkApp) {
  const stack = new Stack(cdkApp, "Analytics", { env: { account, region: "eu-west-1" } });
  new Berth(stack, "Berth", {
    vpc: ec2.Vpc.fromVpcAttributes(stack, "Vpc", {
      vpcId: "vpc-0123456789abcdef0",
      availabilityZones: ["eu-west-1a", "eu-west-1b"],
      privateSubnetIds: ["subnet-0123456789abcdef0", "subnet-0123456789abcdef1"],
    }),
    internal: true,
    allowHttp: true,
    allowedCidrs: ["10.0.0.0/8"],
    accessLogs: s3.Bucket.fromBucketName(stack, "Logs", "access-logs"),
    proxy: {
      image: ecs.ContainerImage.fromEcrRepository(ecr.Repository.fromRepositoryName(stack, "Node", "node"), "24"),
    },
    config: configFile({ specs: [app({ "ecs-execution-role": `arn:aws:iam::${account}:role/puller` })] }),
  });
}

const templates = [];

it("synthesizes the demo with the cdk command, with no credentials and no Docker", async () => {
  const out = scratchDir({}, cleanUps.add);
  const nowhere = {
    AWS_ENDPOINT_URL: "http://127.0.0.1:1",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_REGION: "eu-west-1",
  };
  const env = {
    ...nowhere,
    HOME: scratchDir(),
    PATH: process.env.PATH,
    CDK_DISABLE_CLI_TELEMETRY: "true",
    CDK_DOCKER: "false",
  };
  // cdk.json would build again, under the feet of other tests.
  const args = [
    "synth",
    "--app",
    "node dist/cdk/app.js",
    "--no-notices",
    "--no-version-reporting",
    "--strict",
    "-o",
    out,
  ];
  const synth = (...more) => run(packagePath("node_modules/.bin/cdk"), [...args, ...more], { cwd: packagePath(), env });

  await expect(synth()).rejects.toMatchObject({ stderr: expect.stringContaining("-c allowHttp=true") });
  await synth("-c", "allowHttp=true");
  templates.push(...templatesIn(out));
  expect(templates).toHaveLength(2);
  expect(JSON.parse(readFileSync(join(out, "Berth.assets.json"), "utf8")).dockerImages).toEqual({});
});

it.each([
  ["public addresses and plain HTTP", () => ({ allowHttp: true, publicIps: true }), addStacks],
  [
    "NAT, certificates, users' folders, publishing, secrets and alarms",
    () => ({
      config: configFile({
        "app-domain": "apps.example.com",
        publishing: { groups: "analysts", "viewer-folders": "/viewers" },
        specs: [app({ "container-volumes": ["/data:/data"] })],
      }),
      viewerFileSystem: true,
      domain: "berth.example.com",
      certificateArn: `arn:aws:acm:eu-west-1:${account}:certificate/00000000-0000-0000-0000-000000000000`,
      hostedZone: "example.com:Z0123456789",
      fileSystem: true,
      secrets: "CLIENT_SECRET=team/openid#secret",
      alarmTopicArn: `arn:aws:sns:eu-west-1:${account}:alarms`,
    }),
    addStacks,
  ],
  [
    "CloudFront, Cognito, an image cache and all that a landing zone asks",
    () => ({
      config: configFile({
        specs: [app({ "container-volumes": ["/data:/data"], "ecs-task-role": `arn:aws:iam::${account}:role/reader` })],
      }),
      ...{ cloudFront: true, cognito: true, adminEmail: "root@example.com", waf: true, vpcEndpoints: true },
      ...{ fileSystem: true, folderRoles: "reader=/data:ro", deletionProtection: true, table: "restored" },
      imageCache: `arn:aws:secretsmanager:eu-west-1:${account}:secret:ecr-pullthroughcache/hub-AbC123`,
      kmsKeyArn: `arn:aws:kms:eu-west-1:${account}:key/00000000-0000-0000-0000-000000000000`,
      permissionsBoundary: "Workloads",
      namespace: "corp.internal:ns-0123456789abcdef",
    }),
    addStacks,
  ],
  ["one stack in a VPC of one's own, with an internal balancer", () => ({}), inOwnVpc],
])("passes cdk-nag with %s", (_what, options, add) => {
  templates.push(...nagged(options(), add));
});

it("is checked by a cdk-nag that does find faults", () => {
  const careless = (cdkApp) => new s3.Bucket(new Stack(cdkApp, "Careless"), "Bucket");
  expect(() => nagged({}, careless)).toThrow();
});

describeWith({ "cfn-lint": cfnLint }, "cfn-lint", () => {
  it("finds nothing in any of these templates", async () => {
    expect(templates).toHaveLength(9);
    // W3005: the CDK repeats in DependsOn what a reference implies.
    const args = [
      "--region",
      "eu-west-1",
      "--ignore-checks",
      "W3005",
      "--include-checks",
      "I3510",
      "--template",
      ...templates,
    ];
    const { stdout, code } = await run(cfnLint, args, { env: { AWS_EC2_METADATA_DISABLED: "true" } }).catch(
      (error) => error,
    );
    expect({ stdout, code }).toEqual({ stdout: "", code: undefined });
  });
});
