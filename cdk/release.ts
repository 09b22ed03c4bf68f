import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { aws_s3_assets as assets, CustomResource, Duration, aws_iam as iam, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import type { Archive } from "../shared/aws/archive.ts";
import { releaseKeys } from "../shared/aws/constants.ts";
import type { ReleaseProperties, Revision } from "../shared/aws/revision.ts";
import { acknowledge } from "./acknowledge.ts";
import type { BerthData } from "./data.ts";
import { Handler, type HandlerSettings } from "./handler.ts";

/** An asset keeps its extension, so the function can be given Berth's assets and nobody else's. */
const EXTENSION = ".berth";

interface ReleaseProps {
  readonly data: BerthData;
  readonly settings: HandlerSettings;
  readonly code: Archive;
  readonly bundle: Archive;
  readonly revision: Omit<Revision, "bundle">;
}

/**
 * Copies the proxy's code and the configuration into Berth's own bucket, where older ones stay readable, and moves
 * the pointer. A rollback moves it back. Its function's role is the only one that may write there.
 */
export class Release extends Construct {
  readonly handler: Handler;
  readonly resource: CustomResource;

  constructor(scope: Construct, id: string, { data, settings, code, bundle, revision }: ReleaseProps) {
    super(scope, id);
    const codeAsset = this.asset("Code", code);
    const bundleAsset = this.asset("Configuration", bundle);

    this.handler = new Handler(this, "release", settings);
    const allow = (action: string, resource: string): void => {
      this.handler.role.addToPolicy(new iam.PolicyStatement({ actions: [action], resources: [resource] }));
    };
    allow("s3:GetObject", codeAsset.bucket.arnForObjects(`*${EXTENSION}`));
    for (const keys of [releaseKeys.configs, releaseKeys.code("*")])
      allow("s3:PutObject", data.releases.arnForObjects(keys));
    acknowledge(this.handler.role, { IAM5: "Each release has object keys of its own." });

    const properties: ReleaseProperties = {
      SourceBucket: codeAsset.s3BucketName,
      Copies: [
        { From: codeAsset.s3ObjectKey, To: releaseKeys.code(code.digest) },
        { From: bundleAsset.s3ObjectKey, To: releaseKeys.bundle(bundle.digest) },
      ],
      Revision: Stack.of(this).toJsonString({ ...revision, bundle: bundle.digest }),
    };
    this.resource = new CustomResource(this, "Resource", {
      resourceType: "Custom::BerthRelease",
      serviceToken: this.handler.function.functionArn,
      serviceTimeout: Duration.minutes(10),
      properties,
    });
  }

  private asset(id: string, { bytes, digest }: Archive): assets.Asset {
    const folder = mkdtempSync(join(tmpdir(), "berth-asset-"));
    try {
      const path = join(folder, `archive${EXTENSION}`);
      writeFileSync(path, bytes);
      return new assets.Asset(this, id, { path, assetHash: digest });
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
}
