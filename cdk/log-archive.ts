import { aws_iam as iam, Stack } from "aws-cdk-lib";
import { isDeferred } from "../shared/config/deferred.ts";
import type { Config } from "../shared/config/index.ts";
import { logBucketOf } from "../shared/config/telemetry.ts";
import { acknowledge } from "./acknowledge.ts";

/** Lets roles add to the archive of `container-log-path`, and not read it. With keys or an endpoint, no role is used. */
export function grantLogArchive(config: Config, roles: iam.Role[]): void {
  const { containerLogPath = "", containerLogS3AccessKey, containerLogS3AccessSecret, containerLogS3Endpoint } = config;
  const archive = isDeferred(containerLogPath) ? undefined : logBucketOf(containerLogPath);
  if (!archive || containerLogS3Endpoint || (containerLogS3AccessKey && containerLogS3AccessSecret)) return;
  for (const role of roles) {
    const resources = [`arn:${Stack.of(role).partition}:s3:::${archive.bucket}/${archive.prefix}*`];
    role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:PutObject"], resources }));
    acknowledge(role, { IAM5: "Each instance's output has object keys of its own." });
  }
}
