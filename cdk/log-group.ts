import { aws_logs as logs, RemovalPolicy } from "aws-cdk-lib";
import type { Construct } from "constructs";

/** Outlives its stack, so that the cause of a failed first deploy can still be read. */
export function logGroup(scope: Construct, id: string, retention = logs.RetentionDays.ONE_MONTH): logs.LogGroup {
  return new logs.LogGroup(scope, id, { retention, removalPolicy: RemovalPolicy.RETAIN });
}
