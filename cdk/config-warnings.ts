import { isDeferred } from "../shared/config/deferred.ts";
import { type ImageMirror, isOnDockerHub } from "../shared/config/fargate/images.ts";
import { isTaskDefinition } from "../shared/config/fargate/problems.ts";
import { runtimeImages } from "../shared/config/fargate/publishing.ts";
import { type Config, maskSecrets } from "../shared/config/index.ts";
import { APP_KEY } from "../shared/config/problems.ts";
import { isPublishingOn } from "../shared/config/publishing.ts";
import { collectorsOf, kindOf } from "../shared/config/telemetry.ts";
import type { BerthProps } from "./props.ts";
import type { ReadConfig } from "./read-config.ts";

/** A password hash, an expression, or nothing. */
const HARMLESS = /^(scrypt:v1:|\$\w[\w-]*\$|\{(?!noop)\w+\}|#\{|$)/;

const dashed = (name: string): string => name.replace(/(?<=[a-z])[A-Z](?=[a-z]|$)/g, (c) => `-${c.toLowerCase()}`);

function literalSecrets(value: unknown, masked: unknown, key: string): string[] {
  if (typeof value === "string") return value === masked || isDeferred(value) || HARMLESS.test(value) ? [] : [key];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([name, child]) => {
    const step = Array.isArray(value) ? `[${name}]` : `.${name === "apps" ? "specs" : dashed(name)}`;
    return literalSecrets(child, (masked as Record<string, unknown>)[name], key + step);
  });
}

function* dockerHubWarning(config: Config, mirrors: ImageMirror[]): Generator<string> {
  const { apps, ecs } = config;
  const isKnown = (image = "#{"): boolean => !image.startsWith("#{") && !isDeferred(image) && !isTaskDefinition(image);
  const ids = apps
    .filter((app) => isKnown(app.containerImage) && !app.ecsRepositoryCredentialsParameter?.trim())
    .filter((app) => isOnDockerHub(app.containerImage ?? "", [...ecs.imageMirrors, ...mirrors]))
    .map(({ id }) => `"${id}"`);
  for (const { name, image, hasCredentials } of runtimeImages(config)) {
    if (!hasCredentials && isOnDockerHub(image, [...ecs.imageMirrors, ...mirrors])) ids.push(`the runtime ${name}`);
  }
  if (ids.length === 0) return;
  yield `The image of ${ids.join(", ")} comes from Docker Hub. Fargate pulls at every start, and Docker Hub allows ` +
    "one address 100 pulls in six hours; after that, starts fail. Keep a Docker Hub token in a secret, and deploy " +
    "with -c imageCache=ecr-pullthroughcache/NAME. Or copy the image to ECR.";
}

function* publishingWarnings(config: Config, { namespace }: BerthProps, isCutOff: boolean): Generator<string> {
  if (!isPublishingOn(config)) return;
  const { runtimes, pythonIndexUrl, rRepositoryUrl } = config.publishing;
  if (namespace === "none") {
    yield "A published folder fetches its files from Berth, which it cannot find without a namespace, so only " +
      "static sites and images will start. Name one with -c namespace=NAME:ID.";
  }
  if (isCutOff && (runtimes.length === 0 || !(pythonIndexUrl || rRepositoryUrl))) {
    yield "Builds cannot reach the internet. Under proxy.publishing, list runtimes whose images are in ECR, and set " +
      "python-index-url or r-repository-url to a mirror in the VPC.";
  }
}

/** What is valid, but probably not meant on AWS. */
export function* configWarnings(
  { config, needsSharedRole }: ReadConfig,
  props: BerthProps,
  mirrors: ImageMirror[],
  isCutOff: boolean,
): Generator<string> {
  const { allowedCidrs, internal, appRoles } = props;
  yield* dockerHubWarning(config, mirrors);
  yield* publishingWarnings(config, props, isCutOff);
  for (const key of literalSecrets(config, maskSecrets(config), "proxy")) {
    // Apps may come from many files, so an app's place in the list would not lead to it.
    const named = key.replace(APP_KEY, (_, index: string) => `In the app ${config.apps[Number(index)]?.id}, `);
    yield `${named.replace(/^proxy\.(?=spring\.)/, "")} is a secret written into the configuration, which is kept in S3. ` +
      "Write ${NAME} there, and name a secret for it with the secrets prop.";
  }
  const open = config.loginMethods.find((method) => method === "none" || method === "customHeader");
  if (!allowedCidrs && !internal && open) {
    yield `With authentication: ${open}, anyone on the internet can start tasks at your cost. ` +
      "Set allowedCidrs or internal.";
  }
  for (const { id, containerImage } of config.apps) {
    if (appRoles || !isTaskDefinition(containerImage)) continue;
    yield `App "${id}" runs a task definition of your own. If that has roles, list them in appRoles.`;
  }
  const rules = props.cloudFront ? 0 : (allowedCidrs?.length ?? 0) * (props.allowHttp ? 1 : 2);
  if (rules > 60) yield `allowedCidrs makes ${rules} rules, and a security group takes 60 until its quota is raised.`;
  if ((props.cloudFrontTimeout?.toSeconds() ?? 0) > 120) {
    yield "CloudFront refuses a time-out above 120 seconds until its quota, Response timeout per origin, is raised.";
  }
  if (needsSharedRole && Object.keys(props.folderRoles ?? {}).length > 0) {
    yield "An app mounts a folder and has no ecs-task-role, so it gets a role that may mount the folders of " +
      "folderRoles too. Give every such app a role.";
  }
  if (props.namespace === "none") {
    for (const { id } of config.apps.filter((app) => app.allowBusy || app.accessToken.includes("endpoint"))) {
      yield `App "${id}" calls Berth, which it cannot find without a namespace, so its starts will fail. ` +
        "Name one with -c namespace=NAME:ID, or remove its allow-busy and the access-token endpoint.";
    }
  }
  if (config.containerLogPath && !config.containerLogPath.startsWith("s3://")) {
    yield "proxy.container-log-path is a folder, which has no effect on AWS. Apps' output is in CloudWatch Logs.";
  }
  for (const { collector, prefix } of collectorsOf(config)) {
    if (kindOf(collector.url) === "csv")
      yield `${prefix}url is a file that vanishes with each replica. Use a database.`;
  }
}
