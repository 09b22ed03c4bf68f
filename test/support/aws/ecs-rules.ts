// What ECS refuses, from its documentation. Deliberately shares nothing with the back end that it checks.
import { AwsError, throttled } from "./server.ts";

const steps = (from, to, step) => Array.from({ length: (to - from) / step + 1 }, (_, index) => from + index * step);
const gigabytesByCpu = {
  256: [0.5, 1, 2],
  512: steps(1, 4, 1),
  1024: steps(2, 8, 1),
  2048: steps(4, 16, 1),
  4096: steps(8, 30, 1),
  8192: steps(16, 60, 4),
  16384: steps(32, 120, 8),
  32768: [60, 120, 244],
};
const NAME = /^[\w-]{1,255}$/;
const TAG_TEXT = /^[\p{L}\p{N} +\-=._:/@]*$/u;

export function check(condition, message, code = "InvalidParameterException") {
  if (!condition) throw new AwsError(code, message);
}

function checkTags(tags = []) {
  check(tags.length <= 50, "A resource can have at most 50 tags.");
  check(new Set(tags.map(({ key }) => key)).size === tags.length, "Multiple tags contain the same key.");
  for (const { key, value } of tags) {
    check(key.length >= 1 && key.length <= 128 && value.length <= 256, "A tag is empty or too long.");
    check(TAG_TEXT.test(key + value), "Some tags contain invalid characters.");
    check(![key, value].some((text) => /^aws:/i.test(text)), "The prefix aws: is reserved.");
  }
}

export function checkDefinition(definition) {
  const must = (condition, message) => check(condition, message, "ClientException");
  const { cpu, memory, volumes = [], ephemeralStorage: { sizeInGiB = 21 } = {} } = definition;
  must(NAME.test(definition.family), "Family contains invalid characters.");
  must(JSON.stringify(definition).length <= 64 * 1024, "Actual length exceeds the maximum of 65536.");
  must(definition.networkMode === "awsvpc", "Fargate only supports network mode 'awsvpc'.");
  must(gigabytesByCpu[cpu]?.includes(memory / 1024), "No Fargate configuration exists for given values.");
  must(sizeInGiB >= 21 && sizeInGiB <= 200, "EphemeralStorage size should be at least 21 and at most 200.");
  must(new Set(volumes.map(({ name }) => name)).size === volumes.length, "Duplicate volume names.");
  for (const { name, host, efsVolumeConfiguration: efs = {} } of volumes) {
    const { accessPointId, iam } = efs.authorizationConfig ?? {};
    must(NAME.test(name) && !host?.sourcePath, "A volume's name is invalid, or it has a host path.");
    must(!(accessPointId || iam === "ENABLED") || efs.transitEncryption === "ENABLED", "Transit encryption is needed.");
    must(!accessPointId || (efs.rootDirectory ?? "/") === "/", "With an access point the root directory must be /.");
    must(iam !== "ENABLED" || definition.taskRoleArn, "EFS IAM authorization requires a task role.");
  }
  for (const container of definition.containerDefinitions) {
    const { stopTimeout = 30, mountPoints = [], secrets = [], logConfiguration } = container;
    must(NAME.test(container.name) && container.image, "A container needs a valid name and an image.");
    must(stopTimeout >= 2 && stopTimeout <= 120, "The stop timeout must be from 2 to 120 seconds.");
    must(!(container.privileged || container.dnsServers || container.extraHosts), "Not supported on Fargate.");
    for (const { sourceVolume } of mountPoints) {
      must(
        volumes.some(({ name }) => name === sourceVolume),
        `Unknown volume '${sourceVolume}'.`,
      );
    }
    const needsRole = logConfiguration || secrets.length > 0 || container.repositoryCredentials;
    must(!needsRole || definition.executionRoleArn, "Fargate requires task definition to have execution role ARN.");
    for (const option of logConfiguration ? ["group", "region", "stream-prefix"] : []) {
      must(logConfiguration.options[`awslogs-${option}`], `Log driver awslogs requires option: awslogs-${option}`);
    }
  }
  checkTags(definition.tags);
}

export function checkRunTask(input, definition) {
  const { overrides = {}, networkConfiguration: { awsvpcConfiguration: network } = {} } = input;
  check(definition.status === "ACTIVE", "TaskDefinition is inactive");
  check(/^[!-~]{1,64}$/.test(input.clientToken), "The client token is not valid.");
  check(/^[\w/-]{0,128}$/.test(input.startedBy ?? ""), "startedBy is not valid.");
  check(!(input.launchType && input.capacityProviderStrategy), "Give a launch type or a strategy, not both.");
  check(network?.subnets?.length > 0 && network.subnets.length <= 16, "From 1 to 16 subnets must be provided.");
  check((network.securityGroups ?? []).length <= 5, "At most 5 security groups can be provided.");
  check(JSON.stringify(overrides).length <= 8192, "Container Overrides length must be at most 8192");
  check(!input.enableExecuteCommand || overrides.taskRoleArn || definition.taskRoleArn, "ECS Exec needs a task role.");
  for (const { name, environmentFiles: files = [] } of overrides.containerOverrides ?? []) {
    check(
      definition.containerDefinitions.some((container) => container.name === name),
      `Override for container named ${name} is not a container in the TaskDefinition.`,
    );
    check(files.length <= 10 && files.every(({ value }) => value.endsWith(".env")), "Invalid environment files.");
    check(!files.length || overrides.executionRoleArn || definition.executionRoleArn, "An execution role is needed.");
  }
  checkTags(input.tags);
}

const buckets = [
  { operations: ["RunTask"], burst: 20, perSecond: 20 },
  { operations: ["RunTask", "StopTask"], burst: 100, perSecond: 40 },
  { operations: ["DescribeTasks", "ListTasks"], burst: 100, perSecond: 20 },
  { operations: ["RegisterTaskDefinition", "DeregisterTaskDefinition"], burst: 20, perSecond: 1 },
  { operations: ["DescribeTaskDefinition", "ListTaskDefinitions"], burst: 50, perSecond: 20 },
  { operations: ["DeleteTaskDefinitions"], burst: 5, perSecond: 1 },
];

/** Gives a function that spends a token for an operation, or throws as ECS does when there is none. */
export function rateLimits(limits = buckets) {
  const levels = limits.map((bucket) => ({ ...bucket, tokens: bucket.burst, at: Date.now() }));
  return (operation) => {
    for (const level of levels.filter(({ operations }) => operations.includes(operation))) {
      level.tokens = Math.min(level.burst, level.tokens + ((Date.now() - level.at) / 1000) * level.perSecond);
      level.at = Date.now();
      if (level.tokens < 1) throw throttled();
      level.tokens--;
    }
  };
}
