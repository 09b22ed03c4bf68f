import { aws_iam as iam, Stack } from "aws-cdk-lib";
import type { Construct } from "constructs";

export const TASKS_SERVICE = "ecs-tasks.amazonaws.com";

/** ECS, acting for a task of this account. */
export function taskPrincipal(scope: Construct): iam.IPrincipal {
  return new iam.ServicePrincipal(TASKS_SERVICE, {
    conditions: { StringEquals: { "aws:SourceAccount": Stack.of(scope).account } },
  });
}
