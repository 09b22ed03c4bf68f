import { ecsConfigKeys } from "../backends/ecs/constants.ts";
import { ports } from "./constants.ts";

export const ENCRYPTION_KEY = "BERTH_ENCRYPTION_KEY";
export const ADMIN_PASSWORD = "BERTH_ADMIN_PASSWORD";
export const POOL_CLIENT_SECRET = "BERTH_COGNITO_SECRET";
export const ADMINS_GROUP = "admins";

/** What the configuration has to know of the deployed resources. */
export interface Resources {
  publicUrl: string;
  /** Undefined without a DNS namespace. */
  internalUrl: string | undefined;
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
  viewerFiles: { fileSystemId: string; role: string } | undefined;
  /** For published files. */
  bucket: string | undefined;
  publishedSecurityGroup: string | undefined;
  userPool: { issuer: string; clientId: string } | undefined;
}

function openIdSettings({ issuer, clientId }: NonNullable<Resources["userPool"]>): Record<string, unknown> {
  const discovered = ["auth-url", "token-url", "jwks-url", "userinfo-url", "logout-url"].map((key) => [key, null]);
  return {
    ...Object.fromEntries(discovered),
    issuer,
    "client-id": clientId,
    "client-secret": `\${${POOL_CLIENT_SECRET}}`,
    "client-authentication-method": "client_secret_basic",
    "roles-claim": "cognito:groups",
  };
}

/** Adds items to a list of the file's, which has `count`. */
export function appended(key: string, count: number, items: readonly object[]): Record<string, unknown> {
  return Object.fromEntries(items.map((item, index) => [`${key}[${count + index}]`, item]));
}

/** The keys that the deployment decides, whatever the file says. */
export function settingsFor(resources: Resources): Record<string, unknown> {
  const { publicUrl, region } = resources;
  return {
    "proxy.container-backend": "ecs",
    "proxy.openid": resources.userPool && openIdSettings(resources.userPool),
    "proxy.public-url": publicUrl,
    "proxy.internal": { port: ports.internal, address: "0.0.0.0", url: resources.internalUrl ?? null },
    "proxy.encryption-key": `\${${ENCRYPTION_KEY}}`,
    "proxy.dynamodb": { table: resources.table, region, endpoint: null },
    "proxy.publishing": resources.bucket && { bucket: resources.bucket, folder: null },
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
    [ecsConfigKeys.viewerFileSystemId]: resources.viewerFiles?.fileSystemId,
    [ecsConfigKeys.viewerFileSystemRole]: resources.viewerFiles?.role,
    [ecsConfigKeys.publishedSecurityGroups]: resources.publishedSecurityGroup,
  };
}
