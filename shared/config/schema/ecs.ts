import {
  flagOrExpression,
  integerIn,
  integerOrExpression,
  key,
  list,
  off,
  optionalText,
  section,
  text,
  textMap,
  texts,
} from "./builders.ts";

const firstPass = { expression: 1 } as const;
const berthOnly = { berthOnly: true } as const;
const addedLater = { ...berthOnly, addedLater: true } as const;
const offOrExpression = flagOrExpression.default(false);

const imageMirror = section({
  from: key(text, "A registry, or a path in one, such as `docker.io` or `quay.io/jupyter`."),
  to: key(text, "What takes its place in an image's name."),
});

const accessPoint = section({
  directory: key(text, "The folder, as `container-volumes` names it once its expressions are filled in."),
  id: key(text, "The access point, such as `fsap-0123456789abcdef0`."),
});

export const ecs = section({
  name: key(optionalText, "The cluster. `cdk deploy` supplies it."),
  region: key(optionalText, "The cluster's region.", { fallback: "the AWS SDK's" }),
  subnets: key(texts, "The subnets of app tasks. `cdk deploy` supplies them."),
  securityGroups: key(texts, "Their security groups. `cdk deploy` supplies them."),
  internalNetworking: key(off, "Changes nothing: tasks are always reached at their own address."),
  containerProtocol: key(text.default("http"), "`http` or `https`, towards apps."),
  privileged: key(off, "Must be false: Fargate runs no privileged containers."),
  serviceWaitTime: key(integerIn(1).default(180_000), "Milliseconds that a task has to start running."),
  enableCloudWatch: key(off, "Sends apps' output to CloudWatch Logs."),
  cloudWatchGroupPrefix: key(text.default("/ecs/"), "The start of each log group's name."),
  cloudWatchRegion: key(optionalText, "The region of those logs.", { fallback: "`region`" }),
  cloudWatchStreamPrefix: key(text.default("ecs"), "The start of each log stream's name."),
  defaultRepositoryCredentialsParameter: key(optionalText, "The ARN of a secret for a private registry."),
  assignPublicIp: key(off, "Gives tasks a public address, for subnets without a NAT gateway.", berthOnly),
  executionRole: key(optionalText, "The `ecs-execution-role` of apps that name none.", berthOnly),
  taskRole: key(optionalText, "The `ecs-task-role` of apps that name none.", berthOnly),
  environmentBucket: key(optionalText, "The S3 bucket through which tasks get secret or large variables.", berthOnly),
  logGroup: key(optionalText, "One existing log group for all apps. Wins over the `cloud-watch` keys.", berthOnly),
  fileSystemId: key(optionalText, "The EFS file system of folders that `container-volumes` names by path.", berthOnly),
  fileSystemRole: key(optionalText, "The role of apps that mount such a folder and have no other.", berthOnly),
  viewerFileSystemId: key(optionalText, "Another file system, for published apps' `viewer-folders`.", addedLater),
  viewerFileSystemRole: key(
    optionalText,
    "The role of published apps that mount one. It must open nothing else.",
    addedLater,
  ),
  publishedSecurityGroups: key(texts, "The security groups of published apps and their builds.", {
    ...addedLater,
    fallback: "`security-groups`",
  }),
  accessPoints: key(
    list(accessPoint),
    "Access points of your own for such folders. Berth makes the others.",
    addedLater,
  ),
  imageMirrors: key(list(imageMirror), "Where public images are pulled from. `-c imageCache` adds to it.", addedLater),
  tags: key(textMap, "Tags for every app's task.", berthOnly),
});

const managedSecret = section({
  name: key(text, "The environment variable.", firstPass),
  valueFrom: key(text, "The ARN of the secret or parameter.", firstPass),
});

const efsVolume = section({
  name: key(text, "What `container-volumes` calls it.", firstPass),
  fileSystemId: key(text, "The file system.", firstPass),
  rootDirectory: key(optionalText, "The folder in it to mount.", firstPass),
  accessPointId: key(optionalText, "An access point to mount through.", firstPass),
  directory: key(optionalText, "A folder to mount through an access point that is made on first use.", {
    ...firstPass,
    ...berthOnly,
  }),
  transitEncryption: key(offOrExpression, "Encrypts the connection.", firstPass),
  transitEncryptionPort: key(integerOrExpression.optional(), "The port of that connection.", firstPass),
  enableIam: key(offOrExpression, "Mounts with the task's role.", firstPass),
});

export const appEcsKeys = {
  ecsTaskRole: key(optionalText, "The ARN of the role that the app has.", firstPass),
  ecsExecutionRole: key(optionalText, "The ARN of the role that pulls its image and reads its secrets.", firstPass),
  ecsCpuArchitecture: key(optionalText, "`X86_64` or `ARM64`.", firstPass),
  ecsOperationSystemFamily: key(optionalText, "The task's operating system, such as `LINUX`.", firstPass),
  ecsEphemeralStorageSize: key(integerOrExpression.default(21), "The task's disk, in GiB.", firstPass),
  ecsEnableExecuteCommand: key(offOrExpression, "Allows ECS Exec.", firstPass),
  ecsReadonlyRootFilesystem: key(
    offOrExpression,
    "Makes all but volumes and `/tmp` read-only. `/tmp` is then in memory.",
    firstPass,
  ),
  ecsRepositoryCredentialsParameter: key(optionalText, "The ARN of a secret for a private registry. Empty: none.", {
    ...firstPass,
    fallback: "`proxy.ecs.default-repository-credentials-parameter`",
  }),
  ecsSpot: key(offOrExpression, "Runs on Fargate Spot when that has room.", { ...firstPass, ...berthOnly }),
  ecsManagedSecrets: key(list(managedSecret), "Secrets that ECS puts in the environment."),
  ecsEfsVolumes: key(list(efsVolume), "EFS file systems that `container-volumes` can mount."),
  ecsBindVolumes: key(texts, "Names of scratch volumes that `container-volumes` can mount.", firstPass),
};
