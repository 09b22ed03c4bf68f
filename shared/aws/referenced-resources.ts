import { isDeferred } from "../config/deferred.ts";
import { isTaskDefinition } from "../config/fargate/problems.ts";
import type { App, Config } from "../config/index.ts";
import { isPublishingOn } from "../config/publishing.ts";
import { synthError } from "./synth-error.ts";

/** The AWS resources that the configuration names, and that roles must therefore be granted. */
export interface ReferencedResources {
  taskRoles: string[];
  executionRoles: string[];
  taskDefinitions: string[];
  fileSystemIds: string[];
  secrets: string[];
  /** Of Systems Manager, by ARN or by name. */
  parameters: string[];
}

type Value = string | undefined;

const hasExpression = (value: string): boolean => value.includes("#{");
const knownAtSynth = (values: Value[]): string[] =>
  [...new Set(values)].filter((value): value is string => !!value && !isDeferred(value));
const literal = (values: Value[]): string[] => knownAtSynth(values).filter((value) => !hasExpression(value));

/** An expression in the last part of an ARN can yield any name that starts as written. */
function toArnPatterns(value: string): string[] {
  if (!hasExpression(value)) return [value];
  const start = value.slice(0, value.indexOf("#{"));
  return /^(arn(:[^:]+){4}:[\w-]+[:/]|\/)[^/]/.test(start) ? [`${start}*`] : [];
}

/** Without a JSON key or a version. A partial ARN lacks the six characters that Secrets Manager appends. */
function secretArns(valueFrom: string): string[] {
  const arn = valueFrom.split(":").slice(0, 7).join(":");
  return arn.endsWith("*") ? [arn] : [arn, `${arn}-??????`];
}

function* roleProblems(app: App, config: Config, listed: readonly string[] | undefined): Generator<string> {
  const admits = (role: string) => (pattern: string) =>
    isDeferred(pattern) || (pattern.endsWith("*") ? role.startsWith(pattern.slice(0, -1)) : role === pattern);
  for (const role of knownAtSynth([app.ecsTaskRole ?? config.ecs.taskRole, app.ecsExecutionRole])) {
    if (hasExpression(role) && !listed) {
      yield `App "${app.id}" chooses a role by an expression. List the roles that it may choose in appRoles.`;
    } else if (!hasExpression(role) && listed && !listed.some(admits(role))) {
      yield `App "${app.id}" names the role ${role}, which appRoles does not list.`;
    }
  }
}

/** `appRoles` are ARN patterns, with a placeholder for one that only the deploy will know. */
export function referencedResources(config: Config, appRoles?: readonly string[]): ReferencedResources {
  const { apps, ecs } = config;
  const taskRoles = literal([ecs.taskRole, ...apps.map((app) => app.ecsTaskRole)]);
  const executionRoles = literal(apps.map((app) => app.ecsExecutionRole));
  const problems = [
    ...apps.flatMap((app) => [...roleProblems(app, config, appRoles)]),
    ...taskRoles
      .filter((role) => executionRoles.includes(role))
      .map((role) => `${role} is both a task role and an execution role, so an app could read other users' tokens.`),
  ];
  if (problems.length > 0) throw synthError(problems);

  const sources = knownAtSynth([
    ...apps.flatMap((app) => [app.ecsRepositoryCredentialsParameter, ...app.ecsManagedSecrets.map((s) => s.valueFrom)]),
    isPublishingOn(config) ? ecs.defaultRepositoryCredentialsParameter : undefined,
  ]).flatMap(toArnPatterns);
  const isSecret = (source: string): boolean => /^arn:[^:]+:secretsmanager:/.test(source);
  return {
    taskRoles,
    executionRoles,
    taskDefinitions: knownAtSynth(apps.map((app) => app.containerImage))
      .filter(isTaskDefinition)
      .flatMap(toArnPatterns)
      .map((arn) => (arn.endsWith("*") ? arn : arn.replace(/(:\d+)?$/, ":*"))),
    fileSystemIds: literal([ecs.fileSystemId, ...apps.flatMap((app) => app.ecsEfsVolumes.map((v) => v.fileSystemId))]),
    secrets: sources.filter(isSecret).flatMap(secretArns),
    parameters: sources.filter((source) => !isSecret(source)),
  };
}

const defaultPorts: Record<string, number> = {
  http: 80,
  https: 443,
  ldap: 389,
  ldaps: 636,
  postgresql: 5432,
  mysql: 3306,
  mariadb: 3306,
};

/** The ports of the servers that the configuration has the proxy call. */
export function serverPorts({ ldap, openid, saml, webservice, oauth2, spring, ...config }: Config): number[] {
  const urls = [
    ...ldap.map(({ url }) => url),
    ...[openid.issuer, openid.tokenUrl, openid.jwksUrl, openid.userinfoUrl, oauth2.jwksUrl],
    ...[saml.idpMetadataUrl, webservice.authenticationUrl],
    ...[config.usageStatsUrl, ...config.usageStats.map(({ url }) => url)],
    ...[config.monitoring.grafanaUrl, config.containerLogS3Endpoint],
    ...config.apps.map(({ serviceUrl }) => serviceUrl),
  ];
  const ports = urls.map((url) => {
    const [, scheme = "", port] = /(\w+):\/\/(?:[^/@]*@)?[^/:?]+(?::(\d+))?/.exec(url ?? "") ?? [];
    return port ? Number(port) : defaultPorts[scheme];
  });
  const { host, port, protocol } = spring.mail;
  const mail = host ? (port ?? (protocol === "smtps" ? 465 : 25)) : undefined;
  return [...ports, mail].filter((each) => each !== undefined);
}
