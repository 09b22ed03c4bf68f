import { DescribeImagesCommand, ECRClient } from "@aws-sdk/client-ecr";
import { DescribeTaskDefinitionCommand, ECSClient } from "@aws-sdk/client-ecs";
import pMap from "p-map";
import { imageToPull, isOnDockerHub, mirrored } from "../../config/fargate/images.ts";
import { isTaskDefinition } from "../../config/fargate/problems.ts";
import { runtimeImages } from "../../config/fargate/publishing.ts";
import type { App } from "../../config/index.ts";
import { CREDENTIALS_PREFIX, mirrorsFor } from "../image-cache.ts";
import { type Account, placeOf } from "./account.ts";
import { ask, check, type Finding, note, ok, problem, type Result, warning } from "./finding.ts";
import { isLiteral, type Plan } from "./plan.ts";

const IN_ECR = /^(\d{12})\.dkr[.-]ecr(?:-fips)?\.([a-z\d-]+)\.[^/]+\/([^:@]+)(?::([^@]+))?(?:@(.+))?$/;

interface ImageUse {
  subject: string;
  /** As it is written, and as it is pulled before the deploy's own cache. */
  written: string;
  pulled: string;
  hasCredentials?: boolean;
}

async function checkInEcr(account: Account, { written, pulled }: ImageUse): Promise<Result> {
  const [, registryId, region, repositoryName, imageTag = "latest", imageDigest] = IN_ECR.exec(pulled) ?? [];
  const imageIds = [imageDigest ? { imageDigest } : { imageTag }];
  const sent = account
    .client(ECRClient, region)
    .send(new DescribeImagesCommand({ registryId, repositoryName, imageIds }));
  const absent = ["RepositoryNotFoundException", "ImageNotFoundException"];
  const outcome = sent.then(
    () => "found",
    (error: Error) => (absent.includes(error.name) ? error.name : Promise.reject(error)),
  );
  const answer = await ask("ecr:DescribeImages", outcome);
  if (answer === "found") return ok(`${pulled} exists.`);
  if (pulled !== written) {
    const text = `${pulled} is not in its mirror yet, which only a pull-through cache makes up for.`;
    return warning(text, `Unless it is one, push ${written} there.`);
  }
  const values = { "repository-name": repositoryName, "registry-id": registryId, region };
  if (answer === "RepositoryNotFoundException") {
    const cure = `${account.aws("ecr create-repository", values)} && docker push ${pulled}`;
    return problem(`There is no repository ${repositoryName} in ${region}.`, cure);
  }
  const text = `The repository ${repositoryName} has no ${imageDigest ?? `tag ${imageTag}`}. Push it, or name another.`;
  return problem(text, account.aws("ecr list-images", values));
}

async function checkDefinition(account: Account, arn: string): Promise<Result> {
  const cure = account.aws("ecs list-task-definitions");
  const place = placeOf(arn);
  if (place.region !== account.region || place.account !== account.id) {
    return problem(`${arn} is not in this account and region.`, cure);
  }
  const call = account.client(ECSClient).send(new DescribeTaskDefinitionCommand({ taskDefinition: arn }));
  const status = (await ask("ecs:DescribeTaskDefinition", call, "ClientException"))?.taskDefinition?.status;
  return status === "ACTIVE"
    ? ok(`${arn} is active.`)
    : problem(`${arn} ${status ? `is ${status}` : "does not exist"}.`, cure);
}

async function checkImage(account: Account, { upstreams }: Plan, use: ImageUse): Promise<Result> {
  const { written, pulled, hasCredentials } = use;
  if (!isLiteral(written)) return note("It is decided at launch or at deploy, and was not looked up.");
  if (isTaskDefinition(written)) return checkDefinition(account, written);
  if (IN_ECR.test(pulled)) return checkInEcr(account, use);
  const cache = hasCredentials ? [] : mirrorsFor(upstreams, ({ short }) => `cache.invalid/${short}`);
  if (mirrored(pulled, cache) !== pulled) return note(`${pulled} will come through the cache, and was not looked up.`);
  if (hasCredentials || !isOnDockerHub(pulled, [])) return note(`${pulled} is outside ECR, and was not looked up.`);
  const name = `${CREDENTIALS_PREFIX}docker-hub`;
  return warning(
    `Every start pulls ${pulled} from Docker Hub, which allows an address 100 pulls in six hours. Then starts fail. ` +
      `Put {"username": …, "accessToken": …} in a secret, and deploy with -c imageCache=${name}.`,
    account.aws("secretsmanager create-secret", { name, "secret-string": "file://FILE" }),
  );
}

function useOf(app: App, { config }: Plan): ImageUse | [] {
  const { containerImage: written, externalUrl, serviceUrl } = app;
  if (!written || externalUrl || serviceUrl) return [];
  const pulled = imageToPull(app, config.ecs.imageMirrors) ?? written;
  const hasCredentials = Boolean(app.ecsRepositoryCredentialsParameter?.trim());
  return { subject: `Image of "${app.id}"`, written, pulled, hasCredentials };
}

export async function checkImages(account: Account, plan: Plan): Promise<Finding[]> {
  const { apps, ecs } = plan.config;
  const ofRuntimes = runtimeImages(plan.config).map(({ name, image: written, hasCredentials }) => {
    const pulled = hasCredentials ? written : mirrored(written, ecs.imageMirrors);
    return { subject: `Image of the runtime ${name}`, written, pulled, hasCredentials };
  });
  const uses = [...apps.flatMap((app) => useOf(app, plan)), ...ofRuntimes];
  const checkOne = (use: ImageUse): Promise<Finding[]> => check(use.subject, () => checkImage(account, plan, use));
  const ofApps = (await pMap(uses, checkOne, { concurrency: 4 })).flat();
  const image = plan.options.text("proxyImage");
  if (!image || !IN_ECR.test(image)) return ofApps;
  return [...ofApps, ...(await checkOne({ subject: "Image of the proxy", written: image, pulled: image }))];
}
