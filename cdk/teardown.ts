import { CustomResource, Duration } from "aws-cdk-lib";
import { Construct } from "constructs";
import type { AppTasks } from "./app-tasks.ts";
import { Handler, type HandlerSettings } from "./handler.ts";

/** Stops every app when the stack is deleted. Otherwise they would run on unswept, and hold the cluster in place. */
export class Teardown extends Construct {
  constructor(scope: Construct, id: string, settings: HandlerSettings, apps: AppTasks) {
    super(scope, id);
    const handler = new Handler(this, "teardown", settings, Duration.minutes(15));
    apps.grant(handler.role, ["read", "stop"]);
    const resource = new CustomResource(this, "Resource", {
      resourceType: "Custom::BerthTeardown",
      serviceToken: handler.function.functionArn,
      serviceTimeout: Duration.minutes(20),
      properties: { Cluster: apps.cluster.clusterArn },
    });
    resource.node.addDependency(apps.cluster, apps.securityGroup);
  }
}
