import { ports } from "../shared/aws/constants.ts";
import { ecsConfigKeys } from "../shared/backends/ecs/constants.ts";

export const ENCRYPTION_KEY = "BERTH_ENCRYPTION_KEY";
export const ADMIN_PASSWORD = "BERTH_ADMIN_PASSWORD";

/** What the configuration has to know of the deployed resources. */
export interface Resources {
  publicUrl: string;
  internalUrl: string;
  region: string;
  table: string;
  cluster: string;
  subnets: string[];
  securityGroup: string;
  publicIps: boolean;
  executionRole: string;
  environmentBucket: string;
  logGroup: string;
  fileSystemId: string | undefined;
  fileSystemRole: string | undefined;
}

/** The keys that the deployment decides, whatever the file says. */
export function settingsFor(resources: Resources): Record<string, unknown> {
  const { publicUrl, region } = resources;
  return {
    "proxy.container-backend": "ecs",
    "proxy.public-url": publicUrl,
    "proxy.internal": { port: ports.internal, address: "0.0.0.0", url: resources.internalUrl },
    "proxy.encryption-key": `\${${ENCRYPTION_KEY}}`,
    "proxy.dynamodb": { table: resources.table, region, endpoint: null },
    server: {
      port: ports.public,
      address: "0.0.0.0",
      "forward-headers-strategy": "native",
      "secure-cookies": publicUrl.startsWith("https:"),
    },
    "management.server": { port: ports.management, address: "0.0.0.0" },
    "management.endpoint.health.probes.enabled": true,
    "management.endpoints.web.exposure.include": "health,prometheus,recyclable",
    "logging.file.name": null,
    [ecsConfigKeys.region]: region,
    [ecsConfigKeys.cluster]: resources.cluster,
    // With commas a list replaces the file's. Item by item, the two would be merged.
    [ecsConfigKeys.subnets]: resources.subnets.join(","),
    [ecsConfigKeys.securityGroups]: resources.securityGroup,
    [ecsConfigKeys.assignPublicIp]: resources.publicIps,
    [ecsConfigKeys.executionRole]: resources.executionRole,
    [ecsConfigKeys.environmentBucket]: resources.environmentBucket,
    [ecsConfigKeys.logGroup]: resources.logGroup,
    [ecsConfigKeys.fileSystemId]: resources.fileSystemId,
    [ecsConfigKeys.fileSystemRole]: resources.fileSystemRole,
  };
}
