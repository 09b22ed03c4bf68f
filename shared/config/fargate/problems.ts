import type { App, Config } from "../config.ts";
import { FargateConfigError } from "./error.ts";
import { fargateSize } from "./size.ts";
import { declaredVolumes, mountOf, taskRoleFor, usesTaskRole, type Volume } from "./volumes.ts";

type Settings = Config["ecs"];

interface FargateProblem {
  /** Of the app, as in a file. */
  key: string;
  message: string;
  severity: "error" | "warning";
}

const error = (key: string, message: string): FargateProblem => ({ key, message, severity: "error" });
const warning = (key: string, message: string): FargateProblem => ({ key, message, severity: "warning" });
const isExpression = (value: unknown): boolean => typeof value === "string" && value.includes("#{");
const isSet = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));

const impossible: Array<[key: string, read: (app: App) => unknown, message: string]> = [
  ["container-privileged", (app) => app.containerPrivileged, "Fargate runs no privileged containers."],
  ["container-dns", (app) => app.containerDns, "Fargate tasks use their VPC's DNS. Set the servers there."],
  ["docker-device-requests", (app) => app.dockerDeviceRequests, "Fargate has no GPUs or other devices."],
  ["docker-runtime", (app) => app.dockerRuntime, "Fargate offers no choice of runtime."],
  ["docker-ipc", (app) => app.dockerIpc, "Fargate offers no choice of IPC mode."],
  ["docker-group-add", (app) => app.dockerGroupAdd, "Fargate cannot add groups. Use docker-user: user:group."],
  ["docker-swarm-secrets", (app) => app.dockerSwarmSecrets, "Fargate has no Swarm secrets. Use ecs-managed-secrets."],
];

/** Whether `container-image` names a task definition of the operator's own. */
export function isTaskDefinition(image: string | undefined): image is string {
  return /^arn:aws[\w-]*:ecs:/.test(image ?? "");
}

/**
 * What Fargate cannot do for an app, and what the operator should know. Values that still hold an expression are
 * skipped: the back end checks again at launch.
 */
export function fargateProblems(app: App, settings: Settings): FargateProblem[] {
  if (app.externalUrl) return [];
  const problems = impossible.filter(([, read]) => isSet(read(app))).map(([key, , message]) => error(key, message));
  if (isTaskDefinition(app.containerImage)) return [...problems, ...unusedByOwnDefinition(app)];
  const attempt = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch (thrown) {
      if (!(thrown instanceof FargateConfigError)) throw thrown;
      problems.push(error(thrown.key, thrown.reason));
      return undefined;
    }
  };
  const plain = withPlaceholders(app, settings);
  attempt(() => fargateSize(plain));
  const declared = attempt(() => declaredVolumes(plain));
  const namesAreKnown = declared && !declared.some(({ name }) => isExpression(name));
  const mounted = plain.containerVolumes
    .filter((text) => text && (namesAreKnown || text.startsWith("/")))
    .flatMap((text) => attempt(() => mountOf(text, plain, declared ?? [], settings).volume) ?? []);
  return [...problems, ...valueProblems(plain), ...roleProblems(app, settings, [...(declared ?? []), ...mounted])];
}

/** The app with something harmless in the place of each expression, so that the rest can be judged. */
function withPlaceholders(app: App, settings: Settings): App {
  const literal = (text: string | undefined): string | undefined => (isExpression(text) ? undefined : text);
  const mayBeFolder = (text: string): boolean =>
    text.startsWith("/") || (text.startsWith("#{") && !!settings.fileSystemId);
  return {
    ...app,
    containerCpuRequest: literal(app.containerCpuRequest),
    containerCpuLimit: literal(app.containerCpuLimit),
    containerMemoryRequest: literal(app.containerMemoryRequest),
    containerMemoryLimit: literal(app.containerMemoryLimit),
    containerVolumeOwner: literal(app.containerVolumeOwner),
    containerVolumeMode: literal(app.containerVolumeMode),
    ecsCpuArchitecture: literal(app.ecsCpuArchitecture),
    containerVolumes: app.containerVolumes.map((text) => literal(text) ?? (mayBeFolder(text) ? "/…:/…" : "")),
    ecsEfsVolumes: app.ecsEfsVolumes.map((efs) => (isExpression(efs.directory) ? { ...efs, directory: "/…" } : efs)),
  };
}

function unusedByOwnDefinition(app: App): FargateProblem[] {
  const keys = {
    "container-cmd": app.containerCmd,
    "container-working-dir": app.containerWorkingDir,
    "container-volumes": app.containerVolumes,
    "ecs-managed-secrets": app.ecsManagedSecrets,
    "ecs-task-role": app.ecsTaskRole,
    "ecs-execution-role": app.ecsExecutionRole,
  };
  const message = "It has no effect, because container-image names a task definition. Set it in that definition.";
  return Object.entries(keys).flatMap(([key, value]) => (isSet(value) ? warning(key, message) : []));
}

function valueProblems(app: App): FargateProblem[] {
  const { ecsEphemeralStorageSize: disk, ecsCpuArchitecture: architecture } = app;
  const problems: FargateProblem[] = [];
  if (typeof disk === "number" && (disk < 20 || disk > 200)) {
    problems.push(error("ecs-ephemeral-storage-size", `A Fargate disk has 20 to 200 GiB, not ${disk}.`));
  }
  if ((app.containerStopTimeout ?? 0) > 120_000) {
    problems.push(error("container-stop-timeout", "Fargate gives an app 120000 ms at most to shut down."));
  }
  if (architecture && !/^(X86_64|ARM64)$/i.test(architecture)) {
    problems.push(error("ecs-cpu-architecture", `It must be X86_64 or ARM64, not ${architecture}.`));
  }
  if (app.dockerRegistryPassword && !app.ecsRepositoryCredentialsParameter) {
    const message = "ECS cannot use it. Keep it in Secrets Manager, and set ecs-repository-credentials-parameter.";
    problems.push(warning("docker-registry-password", message));
  }
  return problems;
}

function roleProblems(app: App, settings: Settings, volumes: Volume[]): FargateProblem[] {
  const problems: FargateProblem[] = [];
  const foldersByUser = app.containerVolumes.some(isExpression) && volumes.some(({ directory }) => directory);
  const needsTaskRole = app.ecsEnableExecuteCommand === true || volumes.some(usesTaskRole);
  if (needsTaskRole && !taskRoleFor(app, volumes, settings)) {
    problems.push(
      error("ecs-task-role", "ECS Exec and EFS folders need a task role. Set this or proxy.ecs.task-role."),
    );
  }
  const needsExecutionRole = isSet(app.ecsManagedSecrets) || isSet(app.ecsRepositoryCredentialsParameter);
  if (needsExecutionRole && !app.ecsExecutionRole && !settings.executionRole) {
    const message = "Reading secrets needs an execution role. Set this or proxy.ecs.execution-role.";
    problems.push(error("ecs-execution-role", message));
  }
  const mountsByUser = app.ecsEfsVolumes.some((efs) =>
    [efs.directory, efs.accessPointId, efs.rootDirectory].some(isExpression),
  );
  if ((foldersByUser || mountsByUser) && problems.length === 0 && !isExpression(app.ecsTaskRole)) {
    const message =
      "All users of this app share one task role, so code that one of them runs can open the others' EFS folders. " +
      "If users can run code and must be kept apart, give each a role with an expression here; " +
      "-c folderRoles makes such roles.";
    problems.push(warning("ecs-task-role", message));
  }
  return problems;
}
