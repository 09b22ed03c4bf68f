import { GetAccountSettingsCommand, LambdaClient } from "@aws-sdk/client-lambda";
import {
  GetAWSDefaultServiceQuotaCommand,
  GetServiceQuotaCommand,
  ServiceQuotasClient,
} from "@aws-sdk/client-service-quotas";
import { proxyDefaults } from "../constants.ts";
import type { Account } from "./account.ts";
import { type AppsDemand, appsDemand, publishingDemand } from "./demand.ts";
import { about, ask, check, type Finding, note, ok, problem, type Result, together, warning } from "./finding.ts";
import type { Plan } from "./plan.ts";

const quotas = {
  onDemand: { ServiceCode: "fargate", QuotaCode: "L-3032A538" },
  spot: { ServiceCode: "fargate", QuotaCode: "L-36FBB829" },
  lambda: { ServiceCode: "lambda", QuotaCode: "L-B99A9384" },
};
type Quota = keyof typeof quotas;

/** One call of each function, and the parts of a split sweep from that many containers. */
const LAMBDAS = { functions: 4, sweepParts: 16, splitFrom: 2000 };
/** Lambda's default. It is also about what ECS's rate of stops can keep busy. */
const USUAL_CONCURRENCY = 1000;
const NEW_ACCOUNTS_CONCURRENCY = 10;

function raise(account: Account, quota: Quota, value: number): string {
  const { ServiceCode, QuotaCode } = quotas[quota];
  const values = { "service-code": ServiceCode, "quota-code": QuotaCode, "desired-value": Math.ceil(value) };
  return account.aws("service-quotas request-service-quota-increase", values);
}

/** A quota that was never changed may have no value of the account's own. */
async function readQuota(account: Account, quota: Quota): Promise<number> {
  const client = account.client(ServiceQuotasClient);
  const own = client.send(new GetServiceQuotaCommand(quotas[quota]));
  const reply =
    (await ask("servicequotas:GetServiceQuota", own, "NoSuchResourceException")) ??
    (await ask(
      "servicequotas:GetAWSDefaultServiceQuota",
      client.send(new GetAWSDefaultServiceQuotaCommand(quotas[quota])),
    ));
  return reply?.Quota?.Value ?? 0;
}

function judgeOnDemand(
  account: Account,
  { options, config }: Plan,
  apps: AppsDemand,
  quota: number,
  spot: number,
): Result {
  const fewest = options.number("minReplicas") ?? proxyDefaults.minReplicas;
  const most = options.number("maxReplicas") ?? Math.max(proxyDefaults.maxReplicas, fewest);
  // A deploy starts the new replicas beside the old.
  const replicas = (count: number): number => (2 * count * (options.number("proxyCpu") ?? proxyDefaults.cpu)) / 1024;
  // What Spot refuses runs on demand.
  const [atLeast = 0, atMost = 0] = [apps.least, apps.most].map((one) => one.onDemand + Math.max(one.spot - spot, 0));
  const needed = Math.max(atLeast, atMost);
  const published = publishingDemand(config);
  const cure = raise(account, "onDemand", replicas(most) + needed + published);
  const proxy = `${fewest} replicas take ${replicas(fewest)} during a deploy`;
  if (quota < replicas(fewest) + atLeast) {
    return problem(`It is ${quota} vCPU. ${proxy}, and the seats in reserve and one user take ${atLeast}.`, cure);
  }
  if (quota < replicas(fewest) + atMost) {
    const text = `It is ${quota} vCPU. ${proxy}, and the apps take ${atMost} at their max-total-instances.`;
    return problem(`${text} Lower those limits, or raise the quota.`, cure);
  }
  if (quota < replicas(fewest) + needed + published) {
    const text = `It is ${quota} vCPU. ${proxy}, the apps ${needed}, and max-builds with one published app ${published}.`;
    return warning(`${text} A build that finds no room fails.`, cure);
  }
  const { unlimited } = apps;
  const more = unlimited && Math.floor((quota - replicas(fewest) - needed) / unlimited.cores);
  const room = unlimited ? ` That leaves room for ${more} more of "${unlimited.id}", which has no limit.` : "";
  const text = `It is ${quota} vCPU. ${proxy}, and the apps ${needed}.${room}`;
  if (quota >= replicas(most) + needed) return ok(text);
  return warning(`${text} Scaled out to ${most}, the replicas would take ${replicas(most)}.`, cure);
}

async function checkFargate(account: Account, plan: Plan, apps: AppsDemand): Promise<Finding[]> {
  const wanted = Math.max(apps.least.spot, apps.most.spot);
  // If it cannot be read, that is the Spot check's failure alone.
  let spot = Infinity;
  const checkSpot = async (): Promise<Result> => {
    spot = await readQuota(account, "spot");
    const text = `It is ${spot} vCPU, and the apps with ecs-spot take ${wanted}.`;
    if (spot >= wanted) return ok(text);
    return warning(`${text} The rest will run on demand, at the full price.`, raise(account, "spot", wanted));
  };
  const ofSpot = plan.config.apps.some((app) => app.ecsSpot === true) ? await check("Spot quota", checkSpot) : [];
  const ofDemand = await check("Fargate quota", async () =>
    judgeOnDemand(account, plan, apps, await readQuota(account, "onDemand"), spot),
  );
  const unsized = apps.unsized.map((id) =>
    note(`App "${id}" gets its size from an expression or a task definition, and is counted as 0.5 vCPU.`),
  );
  return [...ofDemand, ...about("Fargate quota", unsized), ...ofSpot];
}

async function checkLambda(account: Account, { most: { containers } }: AppsDemand): Promise<Result> {
  const call = account.client(LambdaClient).send(new GetAccountSettingsCommand({}));
  const limit = (await ask("lambda:GetAccountSettings", call))?.AccountLimit;
  const all = limit?.ConcurrentExecutions ?? 0;
  const free = limit?.UnreservedConcurrentExecutions ?? all;
  // A stop holds an execution until its task has ended. This allows for a tenth of the containers at once.
  const sweep = containers >= LAMBDAS.splitFrom ? LAMBDAS.sweepParts : 0;
  const needed = Math.min(LAMBDAS.functions + sweep + Math.ceil(containers / 10), USUAL_CONCURRENCY);
  const cure = raise(account, "lambda", Math.max(all - free + needed, USUAL_CONCURRENCY));
  const text = `${free} concurrent executions are unreserved, and this configuration needs ${needed}.`;
  if (free < needed) return problem(text, cure);
  if (free > NEW_ACCOUNTS_CONCURRENCY) return ok(text);
  return warning(`${text} A few stops at once will hold up every start.`, cure);
}

export function checkQuotas(account: Account, plan: Plan): Promise<Finding[]> {
  const apps = appsDemand(plan.config);
  return together([checkFargate(account, plan, apps), check("Lambda quota", () => checkLambda(account, apps))]);
}
