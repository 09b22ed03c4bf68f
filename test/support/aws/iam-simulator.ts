// A second opinion on iam.ts, from a simulator that also knows which resources and condition keys each action has.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import { join } from "node:path";
import { ACCOUNT, REGION } from "./server.ts";

/** It is under the AGPL, so `.ci/install-aws-tools` keeps it apart from the package's dependencies. */
const home = join(homedir(), ".cache/berth/aws-tools/iam");

/** For `describeWith`. */
export const simulatorNeeds = { "iam-simulate": existsSync(join(home, ".installed")) };

const load = createRequire(`${home}/`);
const checked = new WeakMap();

/** Checking a policy takes longer than judging by it. */
function checkedOnce(policy) {
  const { createValidatedPolicy, validateIdentityPolicy } = load("@cloud-copilot/iam-policy");
  if (!checked.has(policy)) checked.set(policy, createValidatedPolicy(policy, validateIdentityPolicy));
  return checked.get(policy);
}

/** True or false, or the reason why the question or a policy is not valid. */
async function simulate({ caller, action, resource, context, policies }) {
  const { runSimulation } = load("@cloud-copilot/iam-simulate");
  const request = {
    principal: caller,
    action,
    resource: { resource, accountId: ACCOUNT },
    contextVariables: { "aws:RequestedRegion": REGION, ...context },
  };
  const identityPolicies = policies.map((policy, index) => ({ name: String(index), policy: checkedOnce(policy) }));
  const simulation = { request, identityPolicies, serviceControlPolicies: [], resourceControlPolicies: [] };
  const { overallResult, errors } = await runSimulation(simulation, {});
  return errors ? JSON.stringify(errors) : overallResult === "Allowed";
}

/** The decisions of an `Iam` that the simulator does not share, each as a sentence. */
export async function disagreements(decisions) {
  const found = [];
  for (const decision of decisions) {
    const verdict = await simulate(decision);
    if (verdict === decision.allowed) continue;
    const { caller, action, resource, context } = decision;
    const said = { true: "allows", false: "denies" }[verdict] ?? `cannot judge (${verdict})`;
    found.push(`The simulator ${said} ${action} on ${resource} with ${JSON.stringify(context)} for ${caller}`);
  }
  return found;
}
