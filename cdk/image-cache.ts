import { ArnFormat, aws_ecr as ecr, aws_iam as iam, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import { CREDENTIALS_PREFIX, mirrorsFor, type Upstream, upstreamsFor } from "../shared/aws/image-cache.ts";
import { digest } from "../shared/base/digest.ts";
import type { ImageMirror } from "../shared/config/fargate/images.ts";
import { acknowledge } from "./acknowledge.ts";

/** ECR's pull-through cache for public registries. ECR makes a repository at an image's first pull. */
export class ImageCache extends Construct {
  readonly mirrors: ImageMirror[];

  /** `name` is this deployment's alone, in its region. */
  constructor(
    scope: Construct,
    id: string,
    private readonly name: string,
    secrets: Readonly<Record<string, string>>,
  ) {
    super(scope, id);
    const { account, region, urlSuffix } = Stack.of(this);
    const upstreams = upstreamsFor(secrets);
    // Another secret replaces the rule, and the new one cannot have the prefix that the old one still has.
    const prefixOf = ({ short, secret }: Upstream): string =>
      `${name}-${short}${secret ? `-${digest(JSON.stringify(Stack.of(this).resolve(secret))).slice(0, 4)}` : ""}`;
    for (const upstream of upstreams) {
      new ecr.CfnPullThroughCacheRule(this, upstream.short, {
        ecrRepositoryPrefix: prefixOf(upstream),
        upstreamRegistryUrl: upstream.url,
        credentialArn: upstream.secret && this.secretArn(upstream.secret),
      });
    }
    this.mirrors = mirrorsFor(
      upstreams,
      (upstream) => `${account}.dkr.ecr.${region}.${urlSuffix}/${prefixOf(upstream)}`,
    );
  }

  /** For an execution role. */
  grantPull(role: iam.IRole): void {
    const cached = Stack.of(this).formatArn({ service: "ecr", resource: "repository", resourceName: `${this.name}-*` });
    const pull = ["BatchCheckLayerAvailability", "BatchGetImage", "GetDownloadUrlForLayer"];
    const actions = [...pull, "BatchImportUpstreamImage", "CreateRepository"].map((action) => `ecr:${action}`);
    role.addToPrincipalPolicy(new iam.PolicyStatement({ actions, resources: [cached] }));
    role.addToPrincipalPolicy(new iam.PolicyStatement({ actions: ["ecr:GetAuthorizationToken"], resources: ["*"] }));
    acknowledge(role, { IAM5: "ECR names the cache's repositories, and ecr:GetAuthorizationToken takes no resource." });
  }

  private secretArn(secret: string): string {
    if (!secret.startsWith(CREDENTIALS_PREFIX)) return secret;
    const arnFormat = ArnFormat.COLON_RESOURCE_NAME;
    return Stack.of(this).formatArn({ service: "secretsmanager", resource: "secret", resourceName: secret, arnFormat });
  }
}
