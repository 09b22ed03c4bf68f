import { CustomResource, Duration, aws_iam as iam } from "aws-cdk-lib";
import { Construct } from "constructs";
import { TEARDOWN_MINUTES } from "../shared/aws/constants.ts";
import type { AppTasks } from "./app-tasks.ts";
import { functionArn, Handler, type HandlerSettings } from "./handler.ts";

/** Stops every app when the stack is deleted. Otherwise they would run on unswept, and hold the cluster in place. */
export class Teardown extends Construct {
  constructor(scope: Construct, id: string, settings: HandlerSettings, apps: AppTasks) {
    super(scope, id);
    const handler = new Handler(this, "teardown", settings, Duration.minutes(15));
    apps.grant(handler.role, ["read", "stop"]);
    // ECS stops 40 tasks a second, so a large cluster outlasts one call, which then hands on to the next.
    const resources = [functionArn(this, settings.prefix, "teardown")];
    handler.role.addToPrincipalPolicy(new iam.PolicyStatement({ actions: ["lambda:InvokeFunction"], resources }));
    const resource = new CustomResource(this, "Resource", {
      resourceType: "Custom::BerthTeardown",
      serviceToken: handler.function.functionArn,
      serviceTimeout: Duration.minutes(TEARDOWN_MINUTES),
      properties: { Cluster: apps.cluster.clusterArn },
    });
    resource.node.addDependency(apps.cluster, apps.securityGroup);
    if (apps.publishedGroup) resource.node.addDependency(apps.publishedGroup);
  }
}
