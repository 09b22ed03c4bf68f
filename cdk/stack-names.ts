// `cdk destroy`, `bootstrap` and `list` run the app too, but want only the stacks' names. They must work without the
// options and the files of the deploy.
import { type App, CfnRule, CfnWaitConditionHandle, Fn, Stack } from "aws-cdk-lib";

export function stackNames(service = "Berth"): { data: string; service: string } {
  return { data: `${service}Data`, service };
}

/** The CLI tells the app which stacks' assets it needs, and only these commands need none. */
export function needsNamesOnly(app: App): boolean {
  const stacks: unknown = app.node.tryGetContext("aws:cdk:bundling-stacks");
  return Array.isArray(stacks) && stacks.length === 0;
}

/** Adds the two stacks, with templates that CloudFormation refuses: they stay in cdk.out, and would empty real ones. */
export function addNamesOnly(app: App, reason: string): void {
  const [data, service] = Object.values(stackNames(app.node.tryGetContext("name") || undefined)).map((name) => {
    const stack = new Stack(app, name);
    // The CLI deletes a stack whose template has no resource.
    new CfnWaitConditionHandle(stack, "Nothing");
    new CfnRule(stack, "NotForDeploying").addAssertion(Fn.conditionEquals(stack.region, "nowhere"), reason);
    return stack;
  });
  if (data) service?.addStackDependency(data);
}
