import { GetObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { clientSettings } from "../base/aws-clients.ts";
import { BerthError, describeError } from "../base/errors.ts";
import { deployedVariable, variables } from "./constants.ts";

/** Where deploys put the proxy's code and the configuration. */
export class ReleaseBucket {
  private readonly client = new S3Client(clientSettings);
  private readonly name = deployedVariable(variables.releaseBucket);

  async read(key: string, bucket = this.name): Promise<Buffer> {
    try {
      const { Body } = await this.client.send(new GetObjectCommand({ Bucket: bucket, Key: key }));
      return Buffer.from((await Body?.transformToByteArray()) ?? []);
    } catch (cause) {
      const message = `s3://${bucket}/${key} cannot be read: ${describeError(cause)}`;
      throw new BerthError({ code: "release_unreadable", message, cause });
    }
  }

  async readJson<T>(key: string): Promise<T> {
    return JSON.parse((await this.read(key)).toString()) as T;
  }

  async write(key: string, content: Buffer | string): Promise<void> {
    await this.client.send(new PutObjectCommand({ Bucket: this.name, Key: key, Body: content }));
  }
}
