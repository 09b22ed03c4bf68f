import { DescribeTargetHealthCommand, ElasticLoadBalancingV2Client } from "@aws-sdk/client-elastic-load-balancing-v2";
import { deployedVariable, ports, variables } from "../../shared/aws/constants.ts";
import { clientSettings } from "../../shared/base/aws-clients.ts";
import type { Logger } from "../../shared/base/log/logger.ts";
import { pause, SECOND } from "../../shared/base/time.ts";

const POLL_MS = 10 * SECOND;

/** The address by which the load balancer knows this task. */
async function ownAddress(): Promise<string> {
  const response = await fetch(deployedVariable("ECS_CONTAINER_METADATA_URI_V4"), {
    signal: AbortSignal.timeout(POLL_MS),
  });
  const { Networks } = (await response.json()) as { Networks?: Array<{ IPv4Addresses?: string[] }> };
  const address = Networks?.[0]?.IPv4Addresses?.[0];
  if (!address) throw new Error("The task's metadata has no IPv4 address.");
  return address;
}

/**
 * Resolves once the load balancer is draining this replica. ECS sends SIGTERM only after the whole delay, when the
 * balancer has already cut what was open. While the balancer cannot be asked, the replica is taken to be in service.
 */
export async function untilDraining(log: Logger): Promise<void> {
  const client = new ElasticLoadBalancingV2Client(clientSettings);
  const TargetGroupArn = deployedVariable(variables.targetGroup);
  let address: string | undefined;
  let failing = false;
  for (; ; await pause(POLL_MS)) {
    try {
      address ??= await ownAddress();
      const command = new DescribeTargetHealthCommand({
        TargetGroupArn,
        Targets: [{ Id: address, Port: ports.public }],
      });
      const { TargetHealthDescriptions: targets } = await client.send(command);
      if (targets?.[0]?.TargetHealth?.State?.endsWith("draining")) return;
      failing = false;
    } catch (error) {
      if (!failing) log.warn("The load balancer cannot be asked whether this replica is draining", error);
      failing = true;
    }
  }
}
