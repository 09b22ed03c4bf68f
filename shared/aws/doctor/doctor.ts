import { signIn, type Target } from "./account.ts";
import { checkAddress } from "./address.ts";
import { checkBootstrap } from "./bootstrap.ts";
import { type Finding, together } from "./finding.ts";
import { checkImages } from "./images.ts";
import { checkOwnResources } from "./own-resources.ts";
import { planOf } from "./plan.ts";
import { checkQuotas } from "./quotas.ts";
import { checkRoles } from "./roles.ts";
import { checkSecrets } from "./secrets.ts";

const checks = [checkBootstrap, checkQuotas, checkRoles, checkAddress, checkSecrets, checkImages, checkOwnResources];

/** Checks an account for a deploy with that context. It only reads. Throws for a fault in the options or the files. */
export async function examine(context: Record<string, unknown>, target: Target): Promise<Finding[]> {
  const plan = planOf(context);
  const { account, findings } = await signIn(target);
  return account ? together([findings, ...checks.map(async (check) => check(account, plan))]) : findings;
}
