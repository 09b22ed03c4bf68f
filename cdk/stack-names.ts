// `cdk destroy`, `bootstrap` and `list` run the app too, but want only the stacks' names. They must work without the
// options and the files of the deploy.
import { type App, CfnRule, CfnWaitConditionHandle, Fn, Stack } from "aws-cdk-lib";
import { checkOptionNames } from "../shared/aws/options.ts";
import { synthError } from "../shared/aws/synth-error.ts";

/** Throws for a slip in any option's name, which may have been meant to choose other stacks than the default ones. */
export function stackNames(app: App, service = "Berth"): { data: string; service: string } {
  checkOptionNames(Object.keys(app.node.getAllContext()));
  if (/^[a-z][a-z0-9-]*$/i.test(service)) return { data: `${service}Data`, service };
  throw synthError([`-c name takes letters, digits and hyphens, starting with a letter, not "${service}".`]);
}

/** The CLI tells the app which stacks' assets it needs, and only these commands need none. */
export function needsNamesOnly(app: App): boolean {
  const stacks: unknown = app.node.tryGetContext("aws:cdk:bundling-stacks");
  return Array.isArray(stacks) && stacks.length === 0;
}

/** Adds the two stacks, with templates that CloudFormation refuses: they stay in cdk.out, and would empty real ones. */
export function addNamesOnly(app: App, reason: string): void {
  const [data, service] = Object.values(stackNames(app, app.node.tryGetContext("name") || undefined)).map((name) => {
    const stack = new Stack(app, name);
    // The CLI deletes a stack whose template has no resource.
    new CfnWaitConditionHandle(stack, "Nothing");
    new CfnRule(stack, "NotForDeploying").addAssertion(Fn.conditionEquals(stack.region, "nowhere"), reason);
    return stack;
  });
  if (data) service?.addStackDependency(data);
}
