import { DeleteObjectCommand, PutObjectCommand, paginateListObjectsV2, type S3Client } from "@aws-sdk/client-s3";
import pMap from "p-map";
import { partitionOf } from "../../base/aws-partition.ts";
import { clock } from "../../base/clock.ts";
import { ENVIRONMENT_FILE_PREFIX } from "./constants.ts";
import type { TaskLocation } from "./context.ts";

const folderOf = ({ deploymentId }: TaskLocation): string => `${ENVIRONMENT_FILE_PREFIX}${deploymentId}/`;
const keyOf = (site: TaskLocation, instanceId: string): string => `${folderOf(site)}${instanceId}.env`;

export function environmentFileArn(site: TaskLocation, instanceId: string): string {
  const { region = "", environmentBucket } = site.settings;
  return `arn:${partitionOf(region)}:s3:::${environmentBucket}/${keyOf(site, instanceId)}`;
}

/** One object for each launch, holding the variables that cannot go into the request. ECS reads it once. */
export class EnvironmentFiles {
  private readonly bucket: string | undefined;

  constructor(
    private readonly s3: S3Client,
    private readonly site: TaskLocation,
  ) {
    this.bucket = site.settings.environmentBucket;
  }

  async write(instanceId: string, variables: Record<string, string>): Promise<void> {
    const lines = Object.entries(variables).map(([name, value]) => `${name}=${value}\n`);
    if (lines.length === 0) return;
    const object = { Bucket: this.bucket, Key: keyOf(this.site, instanceId), Body: lines.join("") };
    await this.s3.send(new PutObjectCommand(object));
  }

  async remove(instanceId: string): Promise<void> {
    if (this.bucket) await this.removeKey(keyOf(this.site, instanceId));
  }

  async removeOlderThan(ageMs: number): Promise<void> {
    if (!this.bucket) return;
    const pages = paginateListObjectsV2({ client: this.s3 }, { Bucket: this.bucket, Prefix: folderOf(this.site) });
    for await (const { Contents = [] } of pages) {
      const old = Contents.filter(({ LastModified }) => clock.now() - Number(LastModified) > ageMs);
      await pMap(old, ({ Key }) => this.removeKey(Key), { concurrency: 10 });
    }
  }

  private async removeKey(key: string | undefined): Promise<void> {
    await this.s3.send(new DeleteObjectCommand({ Bucket: this.bucket, Key: key }));
  }
}
