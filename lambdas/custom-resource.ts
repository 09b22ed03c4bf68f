import { describeError } from "../shared/base/errors.ts";
import { createLogger } from "../shared/base/log/logger.ts";
import { pause, SECOND } from "../shared/base/time.ts";

interface ResourceRequest<Properties> {
  RequestType: "Create" | "Update" | "Delete";
  ResponseURL: string;
  StackId: string;
  RequestId: string;
  LogicalResourceId: string;
  PhysicalResourceId?: string;
  ResourceProperties: Properties;
}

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
  act: (request: ResourceRequest<Properties>) => Promise<void>,
): (request: ResourceRequest<Properties>) => Promise<void> {
  return async (request) => {
    const { ResponseURL, StackId, RequestId, LogicalResourceId } = request;
    const outcome = await act(request).then(
      () => ({ Status: "SUCCESS" }),
      (error) => {
        log.error(`${request.RequestType} of ${LogicalResourceId} failed`, error);
        return { Status: "FAILED", Reason: Buffer.from(describeError(error)).subarray(0, MAX_REASON_BYTES).toString() };
      },
    );
    // An id that never changes, because a new one would make CloudFormation delete the old.
    const PhysicalResourceId = request.PhysicalResourceId ?? LogicalResourceId;
    await reply(ResponseURL, { ...outcome, StackId, RequestId, LogicalResourceId, PhysicalResourceId });
  };
}
