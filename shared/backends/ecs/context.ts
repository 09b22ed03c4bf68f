import { CloudWatchLogsClient } from "@aws-sdk/client-cloudwatch-logs";
import { ECSClient } from "@aws-sdk/client-ecs";
import { EFSClient } from "@aws-sdk/client-efs";
import { S3Client } from "@aws-sdk/client-s3";
import { SECOND } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";

/** Where one deployment's tasks run. */
export interface TaskLocation {
  deploymentId: string;
  settings: Config["ecs"];
}

export interface Clients {
  ecs: ECSClient;
  efs: EFSClient;
  s3: S3Client;
  logs(region: string): CloudWatchLogsClient;
  close(): void;
}

/** The SDK retries throttled and failed calls itself, backing off with jitter. */
export function createClients(region: string | undefined): Clients {
  const options = (where = region) => ({
    region: where,
    maxAttempts: 5,
    requestHandler: { connectionTimeout: 3 * SECOND, requestTimeout: 15 * SECOND, throwOnRequestTimeout: true },
  });
  const clients = { ecs: new ECSClient(options()), efs: new EFSClient(options()), s3: new S3Client(options()) };
  const logClients = new Map<string, CloudWatchLogsClient>();
  return {
    ...clients,
    logs(where) {
      const client = logClients.get(where) ?? new CloudWatchLogsClient(options(where));
      logClients.set(where, client);
      return client;
    },
    close() {
      for (const client of [...Object.values(clients), ...logClients.values()]) client.destroy();
    },
  };
}

/** For the task watcher, whose next round is due before a second try would be. */
export function createImpatientEcs(region: string | undefined): ECSClient {
  const requestHandler = { connectionTimeout: SECOND, requestTimeout: 3 * SECOND, throwOnRequestTimeout: true };
  return new ECSClient({ region, maxAttempts: 1, requestHandler });
}

/** Whether AWS answered with this error, and with a message that matches. */
export function isAwsError(error: unknown, name: string, message = /(?:)/): error is Error {
  return error instanceof Error && error.name === name && message.test(error.message);
}
