// What options name of a landing zone: its network, boundary, keys, and a restored table.
import { DescribeTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DescribeSubnetsCommand, DescribeVpcsCommand, EC2Client } from "@aws-sdk/client-ec2";
import { GetPolicyCommand, IAMClient } from "@aws-sdk/client-iam";
import { DescribeKeyCommand, KMSClient } from "@aws-sdk/client-kms";
import { tableLayout } from "../../store/constants.ts";
import { proxyDefaults } from "../constants.ts";
import { type Account, placeOf } from "./account.ts";
import { appsDemand } from "./demand.ts";
import { ask, check, type Finding, note, ok, problem, type Result, together, warning } from "./finding.ts";
import type { Plan } from "./plan.ts";

async function checkVpc(account: Account, id: string): Promise<Result> {
  const call = account.client(EC2Client).send(new DescribeVpcsCommand({ Filters: [{ Name: "vpc-id", Values: [id] }] }));
  if ((await ask("ec2:DescribeVpcs", call))?.Vpcs?.length) return ok(`${id} exists.`);
  return problem(`There is no ${id} in ${account.region}.`, account.aws("ec2 describe-vpcs"));
}

async function checkSubnets(account: Account, { options, config }: Plan, option: string): Promise<Result> {
  const [vpcId, ids = []] = [options.text("vpcId"), options.list(option)];
  if (!vpcId) return problem("They are subnets of a VPC of your own.", "Give -c vpcId.");
  const command = new DescribeSubnetsCommand({ Filters: [{ Name: "subnet-id", Values: ids }] });
  const all = (await ask("ec2:DescribeSubnets", account.client(EC2Client).send(command)))?.Subnets ?? [];
  const subnets = all.filter(({ VpcId }) => VpcId === vpcId);
  const list = account.aws("ec2 describe-subnets", { filters: `Name=vpc-id,Values=${vpcId}` });
  const missing = ids.filter((id) => !subnets.some(({ SubnetId }) => SubnetId === id));
  if (missing.length > 0) return problem(`${vpcId} has no ${missing.join(" or ")}.`, list);
  if (option === "balancerSubnets" && new Set(subnets.map(({ AvailabilityZone }) => AvailabilityZone)).size < 2) {
    return problem("They are in one zone, and a balancer needs two.", list);
  }
  const free = subnets.reduce((sum, { AvailableIpAddressCount = 0 }) => sum + AvailableIpAddressCount, 0);
  const needed = appsDemand(config).most.containers + 2 * (options.number("minReplicas") ?? proxyDefaults.minReplicas);
  const text = `They exist, and have ${free} free addresses.`;
  if (option !== "taskSubnets" || free >= needed) return ok(text);
  return warning(`${text} The apps and the replicas can take ${needed}.`, "Name more subnets, or larger ones.");
}

async function checkBoundary(account: Account, policy: string): Promise<Result> {
  const PolicyArn = policy.startsWith("arn:") ? policy : `arn:${account.partition}:iam::${account.id}:policy/${policy}`;
  const call = account.client(IAMClient).send(new GetPolicyCommand({ PolicyArn }));
  if (await ask("iam:GetPolicy", call, "NoSuchEntityException")) return ok(`${PolicyArn} exists.`);
  return problem(`${PolicyArn} does not exist.`, account.aws("iam list-policies", { scope: "Local" }));
}

async function checkKey(account: Account, KeyId: string): Promise<Result> {
  const list = account.aws("kms list-aliases");
  if (!KeyId.includes(":key/")) {
    const cure = account.aws("kms describe-key", { "key-id": KeyId, query: "KeyMetadata.Arn" });
    return problem("That is not a key's ARN.", cure);
  }
  if (placeOf(KeyId).region !== account.region) return problem(`It is not in ${account.region}.`, list);
  const call = account.client(KMSClient).send(new DescribeKeyCommand({ KeyId }));
  const key = (await ask("kms:DescribeKey", call, "NotFoundException"))?.KeyMetadata;
  if (!key) return problem("It does not exist.", list);
  if (key.KeySpec !== "SYMMETRIC_DEFAULT") return problem(`It is of kind ${key.KeySpec}, not symmetric.`, list);
  if (key.KeyState === "Enabled") return ok("It is enabled.");
  const step = key.KeyState === "PendingDeletion" ? "cancel-key-deletion" : "enable-key";
  return problem(`Its state is ${key.KeyState}.`, account.aws(`kms ${step}`, { "key-id": KeyId }));
}

async function checkTable(account: Account, TableName: string): Promise<Result> {
  const call = account.client(DynamoDBClient).send(new DescribeTableCommand({ TableName }));
  const table = (await ask("dynamodb:DescribeTable", call, "ResourceNotFoundException"))?.Table;
  const list = account.aws("dynamodb list-tables");
  if (!table) return problem(`There is no table ${TableName} in ${account.region}.`, list);
  const keys = table.KeySchema?.map(({ AttributeName }) => AttributeName).join(" and ");
  if (keys !== `${tableLayout.partitionKey} and ${tableLayout.sortKey}`) {
    return problem(`${TableName} is not one of Berth's: its keys are ${keys}.`, list);
  }
  if (table.TableStatus !== "CREATING") return ok(`${TableName} exists. The deploy checks that the key opens it.`);
  const wait = account.aws("dynamodb wait table-exists", { "table-name": TableName });
  return problem(`${TableName} is still being restored.`, wait);
}

export function checkOwnResources(account: Account, plan: Plan): Promise<Finding[]> {
  const subnets = (option: string) => () => checkSubnets(account, plan, option);
  const notLookedUp = async (): Promise<Result> => note("It was not looked up.");
  const byOption: Record<string, (value: string) => Promise<Result | Result[]>> = {
    vpcId: (id) => checkVpc(account, id),
    taskSubnets: subnets("taskSubnets"),
    balancerSubnets: subnets("balancerSubnets"),
    endpointSubnets: subnets("endpointSubnets"),
    permissionsBoundary: (policy) => checkBoundary(account, policy),
    kmsKeyArn: (arn) => checkKey(account, arn),
    fileSystemKeyArn: async (arn) => (arn === "aws" ? [] : checkKey(account, arn)),
    table: (name) => checkTable(account, name),
    namespace: async () => (plan.options.namespace() === "none" ? [] : notLookedUp()),
    alarmTopicArn: notLookedUp,
  };
  return together(
    Object.entries(byOption).map(([option, work]) => {
      const value = plan.options.text(option);
      return value === undefined ? [] : check(`-c ${option}`, () => work(value));
    }),
  );
}
