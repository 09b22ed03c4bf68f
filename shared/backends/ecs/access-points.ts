import {
  AccessPointAlreadyExists,
  CreateAccessPointCommand,
  type CreateAccessPointRequest,
  DescribeAccessPointsCommand,
  type EFSClient,
} from "@aws-sdk/client-efs";
import { clock } from "../../base/clock.ts";
import { digest } from "../../base/digest.ts";
import { pause, SECOND } from "../../base/time.ts";
import type { EfsDirectory } from "../../config/fargate/volumes.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import { StartError } from "../backend.ts";
import { tagKeys } from "./constants.ts";
import { isAwsError } from "./context.ts";

const WAIT_MS = 20 * SECOND;

/** EFS makes the folder on the first mount. Every file operation then counts as the owner's, whoever the app runs as. */
export function accessPointRequest(directory: EfsDirectory, deploymentId: string): CreateAccessPointRequest {
  const { fileSystemId, path, uid, gid, mode } = directory;
  return {
    ClientToken: digest(JSON.stringify([deploymentId, fileSystemId, path, uid, gid, mode])),
    FileSystemId: fileSystemId,
    PosixUser: { Uid: uid, Gid: gid },
    RootDirectory: { Path: path, CreationInfo: { OwnerUid: uid, OwnerGid: gid, Permissions: mode } },
    Tags: [{ Key: tagKeys.deployment, Value: deploymentId }],
  };
}

/** One access point for each directory, made on first use. They are never deleted, and neither are users' files. */
export class AccessPoints {
  private readonly ids: Collection<string>;

  constructor(
    private readonly efs: EFSClient,
    store: Store,
    private readonly deploymentId: string,
  ) {
    this.ids = store.collection("efs-access-point");
  }

  /** The id of the directory's access point, once it can be mounted. */
  async ensure(directory: EfsDirectory): Promise<string> {
    if (directory.accessPointId) return directory.accessPointId;
    const request = accessPointRequest(directory, this.deploymentId);
    const key = [String(request.ClientToken)] as const;
    let id = await this.ids.get(key);
    if (!id || (await this.stateOf(id, directory)) === "gone") {
      // EFS may still remember the token of one that was deleted.
      id = await this.create(id ? { ...request, ClientToken: digest(key[0] + id) } : request);
      await this.ids.put(key, id);
    }
    for (const deadline = clock.now() + WAIT_MS; clock.now() < deadline; await pause(300)) {
      if ((await this.stateOf(id, directory)) === "available") return id;
    }
    const message = `The EFS access point ${id} for ${directory.path} is not available yet.`;
    throw new StartError({ code: "backend_unavailable", message, retry: "same" });
  }

  private async create(request: CreateAccessPointRequest): Promise<string> {
    try {
      return String((await this.efs.send(new CreateAccessPointCommand(request))).AccessPointId);
    } catch (error) {
      if (error instanceof AccessPointAlreadyExists && error.AccessPointId) return error.AccessPointId;
      throw error;
    }
  }

  private async stateOf(id: string, { path }: EfsDirectory): Promise<"available" | "pending" | "gone"> {
    try {
      const [point] = (await this.efs.send(new DescribeAccessPointsCommand({ AccessPointId: id }))).AccessPoints ?? [];
      if (point?.RootDirectory?.Path !== path) return "gone";
      if (point.LifeCycleState === "available") return "available";
      return point.LifeCycleState === "creating" || point.LifeCycleState === "updating" ? "pending" : "gone";
    } catch (error) {
      if (isAwsError(error, "AccessPointNotFound")) return "gone";
      throw error;
    }
  }
}
