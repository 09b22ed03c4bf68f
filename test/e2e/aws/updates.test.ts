import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { CfnOutput, CfnResource, Fn, Stack } from "aws-cdk-lib";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { app, configFile } from "../../cdk/templates.ts";
import { harmfulReplacements, replacements } from "../../support/aws/replacements.ts";
import { schemaNeeds, schemaOf } from "../../support/aws/schemas.ts";
import { ACCOUNT, arnOf, REGION } from "../../support/aws/server.ts";
import { newApp, synthesize } from "../../support/aws/synthesize.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

const release = join(homedir(), ".cache/berth/releases/abfa94e");
const cleanUps = suiteCleanUps();
afterAll(cleanUps.run);

describeWith(schemaNeeds, "CloudFormation's time-outs", () => {
  const secondsToDelete = () => schemaOf("AWS::ECS::Service").handlers.delete.timeoutInMinutes * 60;
  /** The longest that CloudFormation waits for a custom resource. */
  const CUSTOM_RESOURCE_SECONDS = 3600;

  it.each([undefined, 0, 25, 29])("leave time to delete the service with drainMinutes at %s", (drainMinutes) => {
    const { template } = synthesize(scratchDir(), { allowHttp: true, drainMinutes }).getStackByName("Berth");
    const find = (type) => Object.entries(template.Resources).find(([, { Type }]) => Type === type);
    const { TargetGroupAttributes } = find("AWS::ElasticLoadBalancingV2::TargetGroup")[1].Properties;
    const drain = Number(TargetGroupAttributes.find(({ Key }) => Key.startsWith("deregistration_delay.time")).Value);
    const [{ StopTimeout }] = find("AWS::ECS::TaskDefinition")[1].Properties.ContainerDefinitions;
    expect(drain + StopTimeout).toBeLessThan(secondsToDelete());

    // The rest of the drain is set by a step that is deleted before the service, and waits that rest out.
    const [, { DependsOn, Properties: step }] = find("Custom::BerthDrainTime");
    expect(Number(step.Seconds)).toBe((drainMinutes ?? 60) * 60);
    expect(DependsOn).toContain(find("AWS::ECS::Service")[0]);
    expect(step.Seconds - drain).toBeLessThan(Number(step.ServiceTimeout));
    expect(Number(step.ServiceTimeout)).toBeLessThanOrEqual(CUSTOM_RESOURCE_SECONDS);
  });
});

describeWith({ ...schemaNeeds, "the release abfa94e": existsSync(join(release, ".built")) }, "an update", () => {
  const file = (keys) => configFile(keys, {}, cleanUps.add);
  const certificateArn = arnOf("acm", "certificate/00000000-0000-0000-0000-000000000000");
  const withFolders = { specs: [app({ "container-volumes": ["/data:/data"] })] };
  const choices = {
    "the defaults": () => ({ allowHttp: true }),
    "public addresses, users' folders and a name": () => ({
      allowHttp: true,
      publicIps: true,
      fileSystem: true,
      name: "Lab",
      config: file(withFolders),
    }),
    "a zone, apps' hosts, secrets, alarms and tags": () => ({
      config: file({ ...withFolders, "app-domain": "apps.example.com" }),
      domain: "berth.example.com",
      hostedZone: "example.com:Z0123456789",
      fileSystem: true,
      natGateways: 2,
      secrets: "CLIENT_SECRET=team/openid#secret",
      alarmTopicArn: arnOf("sns", "alarms"),
      tags: "team=data",
    }),
    "an internal balancer with a certificate, and sizes and ports": () => ({
      domain: "berth.example.com",
      certificateArn,
      internal: true,
      allowedCidrs: "10.0.0.0/8",
      minReplicas: 3,
      proxyCpu: 1024,
      drainMinutes: 10,
      appOutboundPorts: "5432",
      proxyOutboundPorts: "636",
      appRoles: `arn:aws:iam::${ACCOUNT}:role/apps-*`,
    }),
    // The CDK puts a made-up VPC in the place of one that it has not looked up.
    "a VPC of one's own": () => ({ allowHttp: true, vpcId: "vpc-0123456789abcdef0", fileSystem: true }),
  };
  const place = { CDK_DEFAULT_ACCOUNT: ACCOUNT, CDK_DEFAULT_REGION: REGION };
  const released = {};

  beforeAll(async () => {
    const { context } = JSON.parse(readFileSync(join(release, "cdk.json"), "utf8"));
    for (const [name, options] of Object.entries(choices))
      released[name] = { options: options(), folder: scratchDir({}, cleanUps.add) };
    // In one process, since loading the CDK takes longer than synthesis. Each app is written as the process ends.
    const script = `for (const { options, folder } of ${JSON.stringify(Object.values(released))}) {
      process.env.CDK_OUTDIR = folder;
      process.env.CDK_CONTEXT_JSON = JSON.stringify({ ...${JSON.stringify(context)}, ...options });
      await import("${pathToFileURL(join(release, "dist/cdk/app.js"))}?" + folder);
    }`;
    const env = { ...place, CDK_VALIDATION: "false", AWS_EC2_METADATA_DISABLED: "true" };
    await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], { cwd: release, env });
    for (const [name, value] of Object.entries(place)) vi.stubEnv(name, value);
  });
  afterAll(() => vi.unstubAllEnvs());

  it.each(Object.keys(choices))("from abfa94e with %s loses no data, and is not refused", (name) => {
    const { options, folder } = released[name];
    const next = synthesize(scratchDir(), options).directory;
    expect(harmfulReplacements(folder, next)).toEqual([]);
    // Nor does it change the address, the network or the clusters.
    const replaced = replacements(folder, next).map(({ type, action }) => `${type} ${action}`);
    expect(replaced).toEqual(["AWS::ECS::TaskDefinition replaced"]);
  });
});

describeWith(schemaNeeds, "the comparison of templates", () => {
  const resources = {
    Key: ["AWS::IAM::Role", {}],
    Table: ["AWS::DynamoDB::Table", { KeySchema: [{ AttributeName: "id" }], BillingMode: "PAY_PER_REQUEST" }],
    Files: ["AWS::EFS::FileSystem", { KmsKeyId: Fn.getAtt("Key", "Arn") }],
    Function: ["AWS::Lambda::Function", { FunctionName: "launch", PackageType: "Zip" }],
  };

  function assembly({ exported = true, ...changes } = {}) {
    const cdkApp = newApp(scratchDir());
    const [data, service] = ["Data", "Service"].map((name) => new Stack(cdkApp, name));
    service.addStackDependency(data);
    for (const [id, change] of Object.entries({ ...resources, ...changes })) {
      if (change) new CfnResource(data, id, { type: change[0], properties: change[1] });
    }
    if (exported) new CfnOutput(data, "Role", { value: Fn.ref("Key"), exportName: "role" });
    const properties = exported ? { Roles: [Fn.importValue("role")] } : {};
    new CfnResource(service, "Policy", { type: "AWS::IAM::Policy", properties });
    return cdkApp.synth().directory;
  }
  const changed = (id, more) => ({ [id]: [resources[id][0], { ...resources[id][1], ...more }] });

  it.each([
    [changed("Table", { BillingMode: "PROVISIONED" }), []],
    [changed("Function", { FunctionName: "other" }), []],
    [changed("Table", { TableName: "t" }), ["Data/Table is replaced for TableName, and it holds data"]],
    [changed("Table", { KeySchema: [] }), ["Data/Table is replaced for KeySchema, and it holds data"]],
    [{ Table: undefined, Moved: resources.Table }, ["Data/Table is deleted, and it holds data"]],
    [
      changed("Key", { Path: "/other/" }),
      ["Data/Files is replaced for KmsKeyId, and it holds data", "role is replaced, and Service imports it"],
    ],
    [
      changed("Function", { PackageType: "Image" }),
      ["Data/Function is replaced for PackageType, and its successor has the same fixed name"],
    ],
    [
      { Function: undefined, Moved: resources.Function },
      ["Data/Function is deleted, and its successor has the same fixed name"],
    ],
    [{ exported: false }, ["role is deleted, and Service imports it"]],
  ])("finds the harm in change %#", (changes, harm) => {
    expect(harmfulReplacements(assembly(), assembly(changes))).toEqual(harm);
  });
});
