import type { FunctionName } from "../shared/aws/constants.ts";
import { lambdaInvoker } from "../shared/aws/dispatcher.ts";
import { clock } from "../shared/base/clock.ts";
import { describeError } from "../shared/base/errors.ts";
import { createLogger } from "../shared/base/log/logger.ts";
import { pause, SECOND } from "../shared/base/time.ts";

export interface ResourceRequest<Properties> {
  ResourceType: string;
  RequestType: "Create" | "Update" | "Delete";
  ResponseURL: string;
  StackId: string;
  RequestId: string;
  LogicalResourceId: string;
  PhysicalResourceId?: string;
  ResourceProperties: Properties;
  OldResourceProperties?: Properties;
  /** When the first call for this request began. Berth adds it. */
  StartedAt: number;
}

/** The resource's attributes, if it has any. With "unfinished", the function calls itself to go on. */
// biome-ignore lint/suspicious/noConfusingVoidType: most steps return nothing
export type Outcome = Record<string, string> | "unfinished" | void;

/** CloudFormation takes 4,096 bytes in all. */
const MAX_REASON_BYTES = 2000;
const ATTEMPTS = 4;

const log = createLogger({ json: true }).named("deploy");

async function reply(url: string, outcome: object, attempt = 1): Promise<void> {
  // A body of bytes has no content type, which is what the URL was signed for.
  const body = Buffer.from(JSON.stringify(outcome));
  try {
    const response = await fetch(url, { method: "PUT", body, signal: AbortSignal.timeout(10 * SECOND) });
    if (!response.ok) throw new Error(`CloudFormation refused the reply with status ${response.status}.`);
  } catch (error) {
    if (attempt === ATTEMPTS) throw error;
    await pause(attempt * SECOND);
    await reply(url, outcome, attempt + 1);
  }
}

/** A handler for a CloudFormation custom resource. What `act` throws is shown by `cdk deploy`. */
export function customResource<Properties>(
  self: FunctionName,
  act: (request: ResourceRequest<Properties>) => Promise<Outcome>,
): (request: ResourceRequest<Properties>) => Promise<void> {
  return async (received) => {
    const request = { ...received, StartedAt: received.StartedAt ?? clock.now() };
    const { ResponseURL, StackId, RequestId, LogicalResourceId } = request;
    let outcome: object;
    try {
      const Data = await act(request);
      if (Data === "unfinished") return await lambdaInvoker()(self, request);
      outcome = { Status: "SUCCESS", Data };
    } catch (error) {
      log.error(`${request.RequestType} of ${LogicalResourceId} failed`, error);
      outcome = {
        Status: "FAILED",
        Reason: Buffer.from(describeError(error)).subarray(0, MAX_REASON_BYTES).toString(),
      };
    }
    // An id that never changes, because a new one would make CloudFormation delete the old.
    const PhysicalResourceId = request.PhysicalResourceId ?? LogicalResourceId;
    await reply(ResponseURL, { ...outcome, StackId, RequestId, LogicalResourceId, PhysicalResourceId });
  };
}
