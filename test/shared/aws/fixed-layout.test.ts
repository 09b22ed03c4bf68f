import { expect, it, onTestFinished, vi } from "vitest";
import { refusedChanges } from "../../../shared/aws/fixed-layout.ts";
import { CloudFormation } from "../../support/aws/account.ts";
import { AwsMock } from "../../support/aws/server.ts";

const plain = { vpc: "own", route: "nat", nat: "yes", key: "aws", fileSystem: "none", userPool: "no", table: "own" };
const refusalOf = (before, after, confirmed = []) =>
  refusedChanges({ ...plain, ...before }, { ...plain, ...after }, confirmed, "Apps").join();

it.each([
  ["a file system, a pool and a restored table", {}, { fileSystem: "aws", userPool: "yes", table: "restored" }],
  ["public addresses beside the gateway", {}, { route: "public" }],
  ["the gateway's removal after that", { route: "public" }, { route: "public", nat: "no" }],
  ["a gateway in place of public addresses", { route: "public", nat: "no" }, {}],
  ["CloudFront in front of a trial", { balancer: "public" }, { balancer: "cloudFront" }],
  ["an internal balancer after CloudFront", { balancer: "cloudFront" }, { balancer: "internal" }],
])("allows %s", (_what, before, after) => expect(refusalOf(before, after)).toBe(""));

it.each([
  ["fileSystem", { fileSystem: "aws" }, {}, /cdk deploy Apps -c name=Apps --exclusively/],
  ["cognito", { userPool: "yes" }, {}, /To keep it, add -c cognito=true/],
  ["publicIps", {}, { route: "public", nat: "no" }, /-c natGateways=1 first/],
  ["kmsKeyArn", { key: "arn:key" }, {}, /cdk destroy Apps/],
  ["allowedCidrs", { allowedCidrs: "yes" }, { allowedCidrs: "no", balancer: "cloudFront" }, /open the site/],
  ["vpcId", {}, { vpc: "vpc-1" }, /cdk destroy Apps/],
  ["table", { table: "restored" }, {}, /add -c table=restored/],
  ["encryptionKey", { encryptionKey: "old" }, { encryptionKey: "own" }, /had -c encryptionKey=old/],
])("refuses a change of %s until its steps are confirmed", (option, before, after, steps) => {
  expect(refusalOf(before, after)).toMatch(steps);
  expect(refusalOf(before, after, [option])).toBe("");
});

it("advises no destroy, and no deploy of one stack first, where one stack holds the data too", () => {
  const before = { ...plain, balancer: "public", fileSystem: "aws", userPool: "yes" };
  const after = { ...plain, balancer: "internal", vpc: "vpc-1", key: "arn:key" };
  const refusals = refusedChanges(before, after, [], "");
  expect(refusals).toHaveLength(5);
  expect(refusals.join()).not.toMatch(/npx cdk/);
});

it("never lets a file system be replaced for a key", () => {
  const after = { key: "arn:key", fileSystem: "arn:key" };
  expect(refusalOf({ fileSystem: "aws" }, after, ["kmsKeyArn", "fileSystem"])).toMatch(/-c fileSystemKeyArn=aws/);
});

it("reads the layout of a stack that recorded none, and never refuses a rollback or a first deploy", async () => {
  const aws = await AwsMock.start();
  onTestFinished(() => aws.close());
  for (const [name, value] of Object.entries(aws.envFor("setup"))) vi.stubEnv(name, value);
  const { guardLayout } = await import("../../../shared/aws/setup/layout-guard.ts");
  const resources = new Map([["DataUserFilesFileSystem1"], ["DataVpcPublicSubnet1NATGateway2"]]);
  const stack = aws.register("cloudformation", new CloudFormation()).begin("AppsData", "UPDATE_IN_PROGRESS", resources);
  stack.outputs = { DataAdminPasswordSecret1: "arn", BerthLoadBalancerName2: "internal-apps.elb.amazonaws.com" };
  const kept = { ...plain, fileSystem: "aws", balancer: "internal" };
  const guard = (changes, recorded = undefined) =>
    guardLayout(stack.id, recorded, { Layout: { ...kept, ...changes }, Service: "Apps" });

  await guard({});
  await expect(guard({ balancer: "public" })).rejects.toThrow(/balancer is internal.*cdk destroy Apps -c name=Apps,/);
  await expect(guard({ fileSystem: "none", nat: "no" })).rejects.toThrow(/NAT gateway.*file system away/);
  for (const status of ["UPDATE_ROLLBACK_IN_PROGRESS", "CREATE_IN_PROGRESS"]) {
    stack.status = status;
    await expect(guard({ fileSystem: "none" }, kept)).resolves.toBeUndefined();
  }
});
