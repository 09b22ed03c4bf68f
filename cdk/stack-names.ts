// `cdk destroy`, `bootstrap` and `list` run the app too, but want only the stacks' names. They must work without the
// options and the files of the deploy.
import { type App, CfnRule, CfnWaitConditionHandle, Fn, Stack } from "aws-cdk-lib";
import { DEFAULT_STACK, namingProblems } from "../shared/aws/option-names.ts";
import { synthError } from "../shared/aws/synth-error.ts";

/** Throws for a slip in any option's name, which may have been meant to choose other stacks than the default ones. */
export function stackNames(app: App): { data: string; service: string } {
  const problems = namingProblems(app.node.getAllContext());
  const heading = needsNamesOnly(app) ? "Berth cannot tell which stacks you mean:" : undefined;
  if (problems.length > 0) throw synthError(problems, heading);
  const service = String(app.node.tryGetContext("name") || DEFAULT_STACK);
  return { data: `${service}Data`, service };
}

/** The CLI tells the app which stacks' assets it needs, and only these commands need none. */
export function needsNamesOnly(app: App): boolean {
  const stacks: unknown = app.node.tryGetContext("aws:cdk:bundling-stacks");
  return Array.isArray(stacks) && stacks.length === 0;
}

/** Adds the two stacks, with templates that CloudFormation refuses: they stay in cdk.out, and would empty real ones. */
export function addNamesOnly(app: App, reason: string): void {
  const [data, service] = Object.values(stackNames(app)).map((name) => {
    const stack = new Stack(app, name);
    // The CLI deletes a stack whose template has no resource.
    new CfnWaitConditionHandle(stack, "Nothing");
    new CfnRule(stack, "NotForDeploying").addAssertion(Fn.conditionEquals(stack.region, "nowhere"), reason);
    return stack;
  });
  if (data) service?.addStackDependency(data);
}
