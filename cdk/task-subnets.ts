import { Annotations, aws_ec2 as ec2, aws_ecs as ecs, Token } from "aws-cdk-lib";
import type { Construct } from "constructs";
import { synthError } from "../shared/aws/synth-error.ts";
import type { BerthData } from "./data.ts";
import type { BerthProps } from "./props.ts";

/** Where the proxy and the apps run. A task with no way out cannot pull its image, which a deploy is slow to show. */
export function taskSubnetsOf(scope: Construct, data: BerthData, props: BerthProps): ec2.SubnetSelection {
  const { vpc, publicIps } = data;
  const selection = props.taskSubnets ?? (publicIps ? { subnetType: ec2.SubnetType.PUBLIC } : {});
  const { subnets, availabilityZones, hasPublic, isPendingLookup } = vpc.selectSubnets(selection);
  if (isPendingLookup) return selection;
  if (hasPublic && !publicIps) {
    throw synthError([
      "Tasks would run in public subnets without public addresses, so they could not pull their images. " +
        "Set publicIps (-c publicIps=true), or use subnets with a NAT gateway.",
    ]);
  }
  const served = (data.userFiles ?? data.viewerFiles)?.zones;
  const unserved = [...new Set(availabilityZones)].filter((zone) => served?.includes(zone) === false);
  if (unserved.length > 0) {
    Annotations.of(scope).addWarningV2(
      "berth:mount-targets",
      `The file system has no mount target in ${unserved.join(", ")}, so apps that start there cannot mount it. ` +
        "Give endpointSubnets a subnet in each zone of taskSubnets.",
    );
  }

  const problems = subnets.some((subnet) => vpc.isolatedSubnets.includes(subnet))
    ? [...offlineProblems(data, props)]
    : [];
  if (problems.length === 0) return selection;
  const all = ["Tasks run in subnets with no route to the internet.", ...problems];
  // A VPC of one's own may have endpoints or routes that the CDK does not see.
  if (data.isCutOff) throw synthError(all);
  Annotations.of(scope).addWarningV2("berth:isolated-subnets", all.join(" "));
  return selection;
}

function* offlineProblems({ missingEndpoints, users }: BerthData, { proxy }: BerthProps): Generator<string> {
  if (missingEndpoints.length > 0)
    yield `They need VPC endpoints for ${missingEndpoints.join(", ")} (-c vpcEndpoints).`;
  const image = proxy?.image;
  // The CDK offers the name only once the image is bound to a task.
  const name = image instanceof ecs.RepositoryImage ? String(Reflect.get(image, "imageName")) : undefined;
  if (!image || (name && !name.includes(".dkr.ecr.") && !Token.isUnresolved(name))) {
    yield "The proxy's image must be in ECR, since even a cache's first pull needs the internet. " +
      "Copy node:24-slim there, and set -c proxyImage.";
  }
  if (users) yield "The proxy cannot reach Cognito's sign-in without the internet.";
}
