import { CustomResource, Duration, aws_iam as iam, type aws_logs as logs, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import { ECS_SERVICE, type SetupSteps, variables } from "../shared/aws/constants.ts";
import type { Layout } from "../shared/aws/fixed-layout.ts";
import { acknowledge } from "./acknowledge.ts";
import { functionArn, functionPrefix, Handler } from "./handler.ts";

/** A stack's function for the steps that CloudFormation has no resource for. Each step brings its own permissions. */
export class Setup extends Construct {
  private readonly handler: Handler;
  private readonly prefix: string;

  constructor(scope: Construct, id: string, logRetention: logs.RetentionDays | undefined) {
    super(scope, id);
    const prefix = functionPrefix(scope);
    this.prefix = prefix;
    this.handler = new Handler(this, "setup", {
      prefix,
      environment: { [variables.functionPrefix]: prefix },
      logRetention,
    });
    this.allow(["cloudformation:DescribeStacks", "cloudformation:ListStackResources"], Stack.of(this).stackId);
  }

  /** Refuses a deploy that changes what a live stack cannot. What it protects must depend on it. */
  guard(layout: Layout, steps: Omit<SetupSteps["Layout"], "Layout">): CustomResource {
    return this.step("Layout", { Layout: layout, ...steps });
  }

  ecsServiceRole(): CustomResource {
    const resourceName = `aws-service-role/${ECS_SERVICE}/AWSServiceRoleForECS`;
    const role = Stack.of(this).formatArn({ service: "iam", region: "", resource: "role", resourceName });
    this.allow(["iam:CreateServiceLinkedRole"], role, { StringEquals: { "iam:AWSServiceName": ECS_SERVICE } });
    return this.step("ServiceRole", {});
  }

  /** Must depend on the service. */
  drainTime(properties: SetupSteps["DrainTime"]): CustomResource {
    this.allow(["elasticloadbalancing:ModifyTargetGroupAttributes"], properties.TargetGroup);
    this.allow(["elasticloadbalancing:DescribeTargetHealth"], "*");
    this.allow(["lambda:InvokeFunction"], functionArn(this, this.prefix, "setup"));
    return this.step("DrainTime", properties, Duration.hours(1));
  }

  cloudFrontPrefixListId(): string {
    this.allow(["ec2:DescribeManagedPrefixLists"], "*");
    return this.step("PrefixList", {}).getAttString("Id");
  }

  adoptTable(tableArn: string, properties: SetupSteps["AdoptedTable"]): CustomResource {
    const actions = [
      "DescribeTable",
      "DescribeTimeToLive",
      "UpdateTimeToLive",
      "UpdateContinuousBackups",
      "UpdateTable",
    ];
    this.allow(
      actions.map((action) => `dynamodb:${action}`),
      tableArn,
    );
    return this.step("AdoptedTable", properties);
  }

  get role(): iam.Role {
    return this.handler.role;
  }

  private allow(actions: string[], resource: string, conditions?: iam.Conditions): void {
    this.role.addToPolicy(new iam.PolicyStatement({ actions, resources: [resource], conditions }));
    if (resource === "*") acknowledge(this.role, { IAM5: "These read-only actions take no resource." });
  }

  private step<Name extends keyof SetupSteps>(
    name: Name,
    properties: SetupSteps[Name],
    serviceTimeout = Duration.minutes(10),
  ): CustomResource {
    const serviceToken = this.handler.function.functionArn;
    return new CustomResource(this, name, {
      resourceType: `Custom::Berth${name}`,
      serviceToken,
      serviceTimeout,
      properties,
    });
  }
}
