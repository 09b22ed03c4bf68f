// CloudFormation gives a service 30 minutes to delete, and ECS waits out the balancer's drain time first. So the
// template holds a time that fits, and the longer one is in force only between the service's creation and deletion.
import {
  DescribeTargetHealthCommand,
  ElasticLoadBalancingV2Client,
  ModifyTargetGroupAttributesCommand,
  TargetGroupNotFoundException,
} from "@aws-sdk/client-elastic-load-balancing-v2";
import { clientSettings } from "../../base/aws-clients.ts";
import { clock } from "../../base/clock.ts";
import { MINUTE, pause, SECOND } from "../../base/time.ts";
import { DELETABLE_DRAIN_SECONDS, type SetupSteps } from "../constants.ts";
import { describeStack } from "./stack.ts";

type Drain = SetupSteps["DrainTime"];

/** Within the function's time limit. */
const TURN_MS = 3 * MINUTE;

const client = new ElasticLoadBalancingV2Client(clientSettings);

export async function setDrainTime({ TargetGroup, Seconds }: Drain): Promise<void> {
  const Attributes = [{ Key: "deregistration_delay.timeout_seconds", Value: Seconds }];
  await client.send(new ModifyTargetGroupAttributesCommand({ TargetGroupArn: TargetGroup, Attributes }));
}

async function someAreDraining({ TargetGroup }: Drain): Promise<boolean> {
  const reply = await client.send(new DescribeTargetHealthCommand({ TargetGroupArn: TargetGroup }));
  return (reply.TargetHealthDescriptions ?? []).some(({ TargetHealth }) => TargetHealth?.State?.endsWith("draining"));
}

async function shorten(stackId: string, drain: Drain, since: number): Promise<boolean> {
  const fitting = Math.min(Number(drain.Seconds), DELETABLE_DRAIN_SECONDS);
  // In an update the service may stay, as on the way back to a release without this step.
  const serviceMayStay = (await describeStack(stackId)).status.startsWith("UPDATE_");
  await setDrainTime({ ...drain, Seconds: String(serviceMayStay ? fitting : 0) });
  // AWS does not say that a shorter time applies to replicas that a recent deploy left draining.
  const fitsAt = serviceMayStay ? since : since + (Number(drain.Seconds) - fitting) * SECOND;
  const turnEndsAt = clock.now() + TURN_MS;
  while (clock.now() < fitsAt && (await someAreDraining(drain))) {
    if (clock.now() > turnEndsAt) return false;
    await pause(5 * SECOND);
  }
  return true;
}

/** Whether the service can now be deleted in time. If not, call it again with the same `since`. */
export function endDrains(stackId: string, drain: Drain, since: number): Promise<boolean> {
  return shorten(stackId, drain, since).catch((error) =>
    error instanceof TargetGroupNotFoundException ? true : Promise.reject(error),
  );
}
