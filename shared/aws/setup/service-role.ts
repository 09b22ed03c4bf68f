import { CreateServiceLinkedRoleCommand, IAMClient, InvalidInputException } from "@aws-sdk/client-iam";
import { clientSettings } from "../../base/aws-clients.ts";
import { createLogger } from "../../base/log/logger.ts";
import { pause, SECOND } from "../../base/time.ts";
import { ECS_SERVICE } from "../constants.ts";
import { isDenial, whileDenied } from "../while-denied.ts";

/** IAM has no call that tells when a new role has reached a region. */
const SPREAD_MS = 15 * SECOND;

/** ECS makes its role with an account's first cluster, but too late for the same deploy to use. */
export async function ensureServiceRole(): Promise<void> {
  const command = new CreateServiceLinkedRoleCommand({ AWSServiceName: ECS_SERVICE });
  try {
    await whileDenied(() => new IAMClient(clientSettings).send(command));
    await pause(SPREAD_MS);
  } catch (error) {
    if (error instanceof InvalidInputException && /has been taken/.test(error.message)) return;
    if (!isDenial(error)) throw error;
    // Where a boundary forbids this, the platform has usually made the role.
    createLogger({ json: true }).warn("ECS's service-linked role cannot be made here, and is taken to exist", error);
  }
}
