import { GetRoleCommand, IAMClient, type Role } from "@aws-sdk/client-iam";
import { ECS_SERVICE } from "../constants.ts";
import { type Account, placeOf } from "./account.ts";
import { ask, check, type Finding, ok, problem, type Result, together, warning } from "./finding.ts";
import type { Plan } from "./plan.ts";

const TASKS_SERVICE = "ecs-tasks.amazonaws.com";
const TRUST = { Effect: "Allow", Principal: { Service: TASKS_SERVICE }, Action: "sts:AssumeRole" };
const VERSION = "2012-10-17";

interface Statement {
  Effect?: string;
  Principal?: "*" | { Service?: string | string[] };
  Action?: string | string[];
}

async function readRole(account: Account, RoleName: string): Promise<Role | undefined> {
  const call = account.client(IAMClient).send(new GetRoleCommand({ RoleName }));
  return (await ask("iam:GetRole", call, "NoSuchEntityException"))?.Role;
}

async function checkServiceRole(account: Account, { options }: Plan): Promise<Result> {
  if (await readRole(account, "AWSServiceRoleForECS")) return ok("It exists.");
  const cure = account.aws("iam create-service-linked-role", { "aws-service-name": ECS_SERVICE });
  return options.text("permissionsBoundary")
    ? problem("It does not exist, and the permissions boundary may keep the deploy from making it.", cure)
    : warning("It does not exist. The deploy makes it, unless a policy of the organization forbids that.", cure);
}

function isForTasks({ Principal, Action }: Statement): boolean {
  const names = Principal === "*" || [Principal?.Service].flat().includes(TASKS_SERVICE);
  return names && [Action].flat().some((action) => /^(sts:AssumeRole\*?|sts:Assume\*|sts:\*|\*)$/i.test(action ?? ""));
}

async function checkRole(account: Account, role: string): Promise<Result> {
  if ((placeOf(role).account ?? account.id) !== account.id) {
    return problem(`It is not in account ${account.id}, and ECS takes no other's.`, "Name a role of this account.");
  }
  const name = role.split("/").at(-1) ?? role;
  const found = await readRole(account, name);
  if (!found) {
    const document = JSON.stringify({ Version: VERSION, Statement: [TRUST] });
    const path = /:role(\/.+\/)/.exec(role)?.[1];
    const values = { "role-name": name, path, "assume-role-policy-document": document };
    return problem("It does not exist.", account.aws("iam create-role", values));
  }
  if (role.startsWith("arn:") && found.Arn !== role) return problem("It has another path.", `Write ${found.Arn}.`);
  const policy = JSON.parse(decodeURIComponent(found.AssumeRolePolicyDocument ?? "{}"));
  const statements: Statement[] = [policy.Statement ?? []].flat();
  if (statements.some((one) => one.Effect === "Allow" && isForTasks(one))) return ok(`It trusts ${TASKS_SERVICE}.`);
  // The command replaces the policy, so it keeps what that allows now.
  const document = JSON.stringify({ ...policy, Version: VERSION, Statement: [...statements, TRUST] });
  const cure = account.aws("iam update-assume-role-policy", { "role-name": name, "policy-document": document });
  return problem(`It does not trust ${TASKS_SERVICE}, so no task can have it.`, cure);
}

export function checkRoles(account: Account, plan: Plan): Promise<Finding[]> {
  return together([
    check("ECS's service-linked role", () => checkServiceRole(account, plan)),
    ...plan.roles.map((role) => check(`Role ${role}`, () => checkRole(account, role))),
  ]);
}
