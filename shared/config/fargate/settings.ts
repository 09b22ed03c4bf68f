import type { Config } from "../config.ts";

const SUPPLIED = "(from cdk deploy)";

/** A file that names no cluster is meant for `cdk deploy`, so it is checked and explained with what that supplies. */
export function asDeployed(settings: Config["ecs"]): Config["ecs"] {
  if (settings.name) return settings;
  const { fileSystemRole = SUPPLIED, fileSystemId = SUPPLIED } = settings;
  return {
    ...settings,
    name: SUPPLIED,
    region: SUPPLIED,
    subnets: [SUPPLIED],
    securityGroups: [SUPPLIED],
    executionRole: SUPPLIED,
    environmentBucket: SUPPLIED,
    logGroup: SUPPLIED,
    fileSystemRole,
    fileSystemId,
    viewerFileSystemId: settings.viewerFileSystemId ?? SUPPLIED,
    viewerFileSystemRole: settings.viewerFileSystemRole ?? SUPPLIED,
  };
}
