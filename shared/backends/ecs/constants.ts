// Names and permissions that the ECS back end and whoever deploys it must agree on.

/** A task's `startedBy` is this, the deployment's id, a slash and the instance's id. Task events carry it. */
export const STARTED_BY_PREFIX = "berth/";

/** Every task definition that Berth registers is of a family that starts so. No other family may. */
export const FAMILY_PREFIX = "berth-app-";

/** Environment files are `<prefix><deployment id>/<instance id>.env`. None is needed once its task runs. */
export const ENVIRONMENT_FILE_PREFIX = "environment/";

/** On tasks, for cost reports. Task definitions and access points carry `deployment` too. */
export const tagKeys = {
  deployment: "berth:deployment",
  app: "berth:app",
  instance: "berth:instance",
  user: "berth:user",
} as const;

/** The keys that say where and how tasks run. The construct gives each a default. */
export const ecsConfigKeys = {
  cluster: "proxy.ecs.name",
  region: "proxy.ecs.region",
  subnets: "proxy.ecs.subnets",
  securityGroups: "proxy.ecs.security-groups",
  /** A boolean. */
  assignPublicIp: "proxy.ecs.assign-public-ip",
  executionRole: "proxy.ecs.execution-role",
  /** A bucket's name. */
  environmentBucket: "proxy.ecs.environment-bucket",
  /** The name of one existing group for all apps. */
  logGroup: "proxy.ecs.log-group",
  /** Holds the folders that `container-volumes` names by path. */
  fileSystemId: "proxy.ecs.file-system-id",
  /** Mounts those folders, for apps that have no role of their own. */
  fileSystemRole: "proxy.ecs.file-system-role",
  /** The same two for published apps, which must never reach the others' folders. */
  viewerFileSystemId: "proxy.ecs.viewer-file-system-id",
  viewerFileSystemRole: "proxy.ecs.viewer-file-system-role",
  publishedSecurityGroups: "proxy.ecs.published-security-groups",
  /** A list of `{ from, to }`. */
  imageMirrors: "proxy.ecs.image-mirrors",
  /** A list of `{ directory, id }`. */
  accessPoints: "proxy.ecs.access-points",
  /** A map. */
  tags: "proxy.ecs.tags",
} as const;

/** What a group of actions is allowed on. */
export type PermissionScope =
  /** `task/<cluster>/*`. */
  | "tasks"
  /** `task-definition/<FAMILY_PREFIX>*`, and for `ecs:RunTask` the definitions that apps name as their image. */
  | "definitions"
  /** `*`, with the condition that `ecs:cluster` is the cluster. */
  | "cluster"
  /** `*`: these actions take no resource. */
  | "any"
  /** The task and execution roles, passed to `ecs-tasks.amazonaws.com`. */
  | "roles"
  /** `<bucket>/<ENVIRONMENT_FILE_PREFIX>*`. */
  | "environmentFiles"
  | "environmentBucket"
  /** The apps' log groups and their streams. */
  | "logs"
  /** The file systems and `access-point/*`. */
  | "fileSystems";

type Permissions = Partial<Record<PermissionScope, readonly string[]>>;

/** IAM actions by job. Each job also reads the table, and all but `read` write it. */
export const ecsPermissions = {
  /** `inspect`, `list` and `logs`: all that the proxy needs. The other jobs need it as well. */
  read: { tasks: ["ecs:DescribeTasks"], cluster: ["ecs:ListTasks"], logs: ["logs:GetLogEvents"] },
  /** `start`. */
  launch: {
    definitions: ["ecs:RegisterTaskDefinition", "ecs:RunTask", "ecs:TagResource"],
    tasks: ["ecs:TagResource"],
    any: ["ecs:DescribeTaskDefinition"],
    roles: ["iam:PassRole"],
    environmentFiles: ["s3:PutObject"],
    fileSystems: [
      "elasticfilesystem:CreateAccessPoint",
      "elasticfilesystem:DescribeAccessPoints",
      "elasticfilesystem:TagResource",
    ],
  },
  /** `stop`. A launch that is cancelled halfway and the sweep both stop tasks. */
  stop: { tasks: ["ecs:StopTask"], environmentFiles: ["s3:DeleteObject"] },
  /** `collect`. */
  sweep: {
    any: ["ecs:ListTaskDefinitions", "ecs:DeregisterTaskDefinition"],
    definitions: ["ecs:DeleteTaskDefinitions"],
    environmentBucket: ["s3:ListBucket"],
    environmentFiles: ["s3:DeleteObject"],
  },
  /** The apps' execution role, besides what it needs for images and `ecs-managed-secrets`. */
  execution: {
    environmentFiles: ["s3:GetObject"],
    environmentBucket: ["s3:GetBucketLocation"],
    logs: ["logs:CreateLogStream", "logs:PutLogEvents"],
  },
  /** The task role of an app that mounts an EFS directory. Without root access, a folder's owner 0 is squashed. */
  mount: {
    fileSystems: [
      "elasticfilesystem:ClientMount",
      "elasticfilesystem:ClientWrite",
      "elasticfilesystem:ClientRootAccess",
    ],
  },
} as const satisfies Record<string, Permissions>;
