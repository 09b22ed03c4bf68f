import type { App, Config } from "../config.ts";
import { FargateConfigError } from "../fargate/error.ts";
import { fargateProblems } from "../fargate/problems.ts";
import { asDeployed } from "../fargate/settings.ts";
import { fargateSize } from "../fargate/size.ts";
import { suggestsSecret } from "../key-metadata.ts";
import { isPublishingOn } from "../publishing.ts";
import type { Check, Report } from "./report.ts";

export const checkFargate: Check = (config, report) => {
  if (config.containerBackend !== "ecs") return;
  checkSettings(config, report);
  if (isPublishingOn(config)) checkPublishedSizes(config, report);
  if (isPublishingOn(config) && config.ecs.name) checkForPublishing(config, report);
  for (const [index, app] of config.apps.entries()) {
    for (const { key, message, severity } of fargateProblems(app, asDeployed(config.ecs))) {
      report[severity === "error" ? "error" : "warn"](`proxy.specs[${index}].${key}`, message);
    }
  }
};

function checkSettings({ ecs, apps, loginMethods }: Config, report: Report): void {
  if (ecs.privileged) report.error("proxy.ecs.privileged", "Fargate runs no privileged containers.");
  if (!ecs.name) {
    report.warn("proxy.ecs.name", "Without a cluster, apps start only under cdk deploy, which supplies one.");
    return;
  }
  if (ecs.subnets.length === 0) report.error("proxy.ecs.subnets", "Tasks need at least one subnet.");
  if (ecs.securityGroups.length === 0) {
    report.error("proxy.ecs.security-groups", "Tasks need one. In the VPC's default group, apps reach each other.");
  }
  if (!ecs.environmentBucket && (loginMethods.includes("openid") || apps.some(hasSecretVariables))) {
    const message = "Apps that get a token, a password or a container-env-file cannot start without this bucket.";
    report.breaks("proxy.ecs.environment-bucket", message);
  }
  const needsRole = ecs.environmentBucket || ecs.logGroup || ecs.enableCloudWatch;
  if (needsRole && !ecs.executionRole && apps.some((app) => !app.externalUrl && !app.ecsExecutionRole)) {
    report.breaks(
      "proxy.ecs.execution-role",
      "Logs and environment files need this, or ecs-execution-role on each app.",
    );
  }
}

function checkPublishedSizes({ publishing }: Config, report: Report): void {
  for (const use of ["default", "build"] as const) {
    try {
      fargateSize({ containerCpuLimit: publishing[`${use}Cpu`], containerMemoryLimit: publishing[`${use}Memory`] });
    } catch (error) {
      if (!(error instanceof FargateConfigError)) throw error;
      report.error(`proxy.publishing.${use}-${error.key.includes("cpu") ? "cpu" : "memory"}`, error.reason);
    }
  }
}

function checkForPublishing({ ecs, publishing }: Config, report: Report): void {
  const { viewerFileSystemId: fileSystem, viewerFileSystemRole: role } = ecs;
  if (!ecs.environmentBucket)
    report.warn("proxy.ecs.environment-bucket", "Published folders cannot be built or started without this bucket.");
  if (publishing.viewerFolders && !(fileSystem && role)) {
    const remedy = "Set proxy.ecs.viewer-file-system-id and viewer-file-system-role.";
    report.error("proxy.publishing.viewer-folders", `On ECS these need a file system of their own. ${remedy}`);
  }
  const shared = "Publishers could then open the configured apps' folders. Give them one of their own.";
  if (fileSystem && fileSystem === ecs.fileSystemId)
    report.error("proxy.ecs.viewer-file-system-id", `This is file-system-id too. ${shared}`);
  if (role && [ecs.fileSystemRole, ecs.taskRole].includes(role))
    report.error("proxy.ecs.viewer-file-system-role", `This is file-system-role or task-role too. ${shared}`);
}

function hasSecretVariables({ containerEnv, containerEnvFile }: App): boolean {
  return Boolean(containerEnvFile) || Object.keys(containerEnv).some(suggestsSecret);
}
