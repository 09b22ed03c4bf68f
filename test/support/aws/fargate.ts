import { Ecs } from "./ecs.ts";
import { Efs } from "./efs.ts";
import { logsService } from "./logs.ts";
import { S3 } from "./s3.ts";
import { AwsMock } from "./server.ts";

/** A mock with the four services that running an app takes. */
export async function startFargate() {
  const aws = await AwsMock.start();
  return {
    aws,
    ecs: aws.register("ecs", new Ecs(aws)),
    s3: aws.register("s3", new S3()),
    efs: aws.register("elasticfilesystem", new Efs()),
    logs: aws.register("logs", logsService()),
  };
}
