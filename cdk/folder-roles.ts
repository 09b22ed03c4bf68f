import { aws_efs as efs, aws_iam as iam, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import { synthError } from "../shared/aws/synth-error.ts";
import { digest } from "../shared/base/digest.ts";
import { BerthError } from "../shared/base/errors.ts";
import { directoryAt, type EfsDirectory } from "../shared/config/fargate/volumes.ts";
import type { App, Config } from "../shared/config/index.ts";
import { taskPrincipal } from "./task-principal.ts";

interface FolderRolesProps {
  readonly fileSystem: efs.FileSystem;
  readonly config: Config;
  /** By role name, the folders that it may mount. */
  readonly folders: Readonly<Record<string, readonly string[]>>;
}

const READ_ONLY = /:ro$/;
const MAX_LISTED = 30;

const commonStart = (one: string, other: string): string =>
  other.startsWith(one) ? one : commonStart(one.slice(0, -1), other);

/** Whether an entry of `container-volumes` can come out as this folder. */
function canName(volume: string, folder: string): boolean {
  const [start = ""] = volume.split(/#\{|:/);
  const exact = !volume.startsWith("#{", start.length);
  return exact ? start.replace(/\/+$/, "") === folder : folder.startsWith(start);
}

/** Task roles that each may mount some folders and no other, with the access points that their policies must name. */
export class FolderRoles extends Construct {
  /** By name, for further grants. */
  readonly roles: Record<string, iam.Role>;
  private readonly points = new Map<string, efs.CfnAccessPoint>();

  constructor(
    scope: Construct,
    id: string,
    private readonly props: FolderRolesProps,
  ) {
    super(scope, id);
    this.roles = Object.fromEntries(
      Object.entries(props.folders).map(([name, folders]) => [name, this.newRole(name, folders)]),
    );
  }

  /** For `proxy.ecs.access-points`. */
  get accessPoints(): Config["ecs"]["accessPoints"] {
    return [...this.points].map(([directory, point]) => ({ directory, id: point.ref }));
  }

  /** The roles' ARNs, or a pattern for their common start: a list of many would not fit in a policy. */
  get passable(): string[] {
    const names = Object.keys(this.props.folders);
    const start = names.reduce((common, name) => commonStart(common, name));
    const patterns = names.length > MAX_LISTED && start.length >= 5 ? [`${start}*`] : names;
    if (patterns.length > MAX_LISTED) {
      throw synthError([`Give more than ${MAX_LISTED} folderRoles a common start, such as berth-user-.`]);
    }
    return patterns.map((resourceName) =>
      Stack.of(this).formatArn({ service: "iam", region: "", resource: "role", resourceName }),
    );
  }

  /** From the id, which the data's stack exports anyway. An export could not be taken back with these roles. */
  private get fileSystemArn(): string {
    const resourceName = this.props.fileSystem.fileSystemId;
    return Stack.of(this).formatArn({ service: "elasticfilesystem", resource: "file-system", resourceName });
  }

  private newRole(roleName: string, folders: readonly string[]): iam.Role {
    const role = new iam.Role(this, `Role${digest(roleName).slice(0, 8)}`, {
      roleName,
      assumedBy: taskPrincipal(this),
    });
    for (const entry of folders) {
      const folder = entry.replace(READ_ONLY, "").replace(/\/+$/, "");
      const directory = this.directoryOf(folder);
      const actions = ["ClientMount"];
      if (!READ_ONLY.test(entry)) actions.push("ClientWrite");
      if (directory.uid === 0) actions.push("ClientRootAccess");
      role.addToPolicy(
        new iam.PolicyStatement({
          actions: actions.map((action) => `elasticfilesystem:${action}`),
          resources: [this.fileSystemArn],
          conditions: {
            StringEquals: { "elasticfilesystem:AccessPointArn": this.pointFor(folder, directory).attrArn },
          },
        }),
      );
    }
    return role;
  }

  /** With the owner and mode that the apps which mount it ask for. */
  private directoryOf(folder: string): EfsDirectory {
    const refuse = (reason: string): Error => synthError([`folderRoles names ${folder}, ${reason}`]);
    const read = (app: App): EfsDirectory => {
      try {
        return directoryAt("container-volumes", app, this.props.fileSystem.fileSystemId, folder);
      } catch (error) {
        throw error instanceof BerthError ? refuse(`which app "${app.id}" cannot mount. ${error.message}`) : error;
      }
    };
    const apps = this.props.config.apps.filter((app) => app.containerVolumes.some((one) => canName(one, folder)));
    const [first, ...others] = apps.map(read);
    if (!first) throw refuse("which no app has in its container-volumes.");
    if (others.some(({ uid, gid }) => uid !== first.uid || gid !== first.gid)) {
      throw refuse(`which ${apps.map(({ id }) => id).join(" and ")} mount. Give them one container-volume-owner.`);
    }
    return first;
  }

  private pointFor(folder: string, { fileSystemId, path, mode, ...owner }: EfsDirectory): efs.CfnAccessPoint {
    const [uid, gid] = [String(owner.uid), String(owner.gid)];
    const point =
      this.points.get(folder) ??
      new efs.CfnAccessPoint(this, `Folder${digest(folder).slice(0, 8)}`, {
        fileSystemId,
        posixUser: { uid, gid },
        rootDirectory: { path, creationInfo: { ownerUid: uid, ownerGid: gid, permissions: mode } },
      });
    this.points.set(folder, point);
    return point;
  }
}
