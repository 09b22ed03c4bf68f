import { aws_iam as iam, Stack } from "aws-cdk-lib";
import { releaseKeys } from "../shared/aws/constants.ts";
import { isDeferred } from "../shared/config/deferred.ts";
import type { Config } from "../shared/config/index.ts";
import { isPublishingOn } from "../shared/config/publishing.ts";
import { logBucketOf } from "../shared/config/telemetry.ts";
import { BUCKET_PREFIX } from "../shared/publishing/files/constants.ts";
import { DEPLOYMENT_PARTITION } from "../shared/store/constants.ts";
import { acknowledge } from "./acknowledge.ts";
import type { AppTasks } from "./app-tasks.ts";
import type { BerthData } from "./data.ts";
import type { LifecycleFunctions } from "./functions.ts";
import { grantKey } from "./landing-zone.ts";
import type { SecretSource } from "./props.ts";
import type { ProxyService } from "./proxy-service.ts";
import type { Release } from "./release.ts";

interface Parts {
  data: BerthData;
  proxy: ProxyService;
  apps: AppTasks;
  functions: LifecycleFunctions;
  release: Release;
  config: Config;
  secrets: SecretSource[];
}

/** What the proxy and the functions may do with the data. */
export function grantRoles({ data, proxy, apps, functions, release, config, secrets }: Parts): void {
  apps.grant(proxy.role, ["read"]);
  functions.grantDispatch(proxy.role);
  const workers = [proxy.role, ...Object.values(functions.all).map(({ role }) => role)];
  const tableActions = ["GetItem", "PutItem", "DeleteItem", "Query", "DescribeTable", "DescribeTimeToLive"];
  for (const role of workers) {
    // Both while another is adopted, so that replicas from before can serve until they are replaced.
    for (const table of new Set([data.table, data.own.table])) {
      table.grant(role, ...tableActions.map((action) => `dynamodb:${action}`));
    }
  }
  // It checks that the key opens the table.
  release.handler.role.addToPolicy(
    new iam.PolicyStatement({
      actions: ["dynamodb:GetItem"],
      resources: [data.table.tableArn],
      conditions: { "ForAllValues:StringEquals": { "dynamodb:LeadingKeys": [DEPLOYMENT_PARTITION] } },
    }),
  );
  const writers = [functions.all.launch.role, release.handler.role];
  for (const role of [...workers, release.handler.role]) {
    const resources = [data.releases.arnForObjects(releaseKeys.configs)];
    role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:GetObject"], resources }));
    for (const source of secrets) ("field" in source ? source.secret : source).grantRead(role);
    grantKey(data.kmsKey, role, writers.includes(role) ? "write" : "read");
    acknowledge(role, { IAM5: "Each release has object keys of its own." });
  }
  grantLogArchive(config, [proxy.role, functions.all.stop.role]);
  if (isPublishingOn(config)) grantPublishedFiles(data, proxy.role);
}

/** Containers get their archives by addresses that the proxy signs, so no other role has a right to these. */
function grantPublishedFiles({ releases, kmsKey }: BerthData, role: iam.Role): void {
  const actions = ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"];
  role.addToPolicy(new iam.PolicyStatement({ actions, resources: [releases.arnForObjects(`${BUCKET_PREFIX}*`)] }));
  // With no condition, or S3 would answer for a missing file with a denial. The role may read the other keys anyway.
  role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:ListBucket"], resources: [releases.bucketArn] }));
  grantKey(kmsKey, role, "write");
}

/** Lets roles add to the archive of `container-log-path`, and not read it. With keys or an endpoint, no role is used. */
function grantLogArchive(config: Config, roles: iam.Role[]): void {
  const { containerLogPath = "", containerLogS3AccessKey, containerLogS3AccessSecret, containerLogS3Endpoint } = config;
  const archive = isDeferred(containerLogPath) ? undefined : logBucketOf(containerLogPath);
  if (!archive || containerLogS3Endpoint || (containerLogS3AccessKey && containerLogS3AccessSecret)) return;
  for (const role of roles) {
    const resources = [`arn:${Stack.of(role).partition}:s3:::${archive.bucket}/${archive.prefix}*`];
    role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:PutObject"], resources }));
    acknowledge(role, { IAM5: "Each instance's output has object keys of its own." });
  }
}
