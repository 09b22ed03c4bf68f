import { Annotations, aws_ec2 as ec2 } from "aws-cdk-lib";
import type { Construct } from "constructs";
import { synthError } from "../shared/aws/synth-error.ts";
import type { BerthData } from "./data.ts";

/** Where the proxy and the apps run. A task with no way out cannot pull its image, which a deploy is slow to show. */
export function taskSubnetsOf(scope: Construct, data: BerthData, chosen?: ec2.SubnetSelection): ec2.SubnetSelection {
  const { vpc, publicIps } = data;
  const selection = chosen ?? (publicIps ? { subnetType: ec2.SubnetType.PUBLIC } : {});
  const { subnets, hasPublic, isPendingLookup } = vpc.selectSubnets(selection);
  if (isPendingLookup) return selection;
  if (hasPublic && !publicIps) {
    throw synthError([
      "Tasks would run in public subnets without public addresses, so they could not pull their images. " +
        "Set publicIps (-c publicIps=true), or use subnets with a NAT gateway.",
    ]);
  }
  if (!data.endpoints && subnets.some((subnet) => vpc.isolatedSubnets.includes(subnet))) {
    Annotations.of(scope).addWarningV2(
      "berth:isolated-subnets",
      "Tasks run in subnets with no route to the internet. They need their images in ECR, the proxy's too, and VPC " +
        "endpoints for ECR, S3, DynamoDB, Logs, Secrets Manager, Lambda, ECS and Elastic Load Balancing " +
        "(-c vpcEndpoints=true).",
    );
  }
  return selection;
}
