import { randomBytes } from "node:crypto";
import { AwsError, arnOf, jsonReply } from "./server.ts";

const PATH = /^(\/|(\/(?!\.)[^$#<>;`|&?{}^*/\n]+){1,4})$/;
const efsError = (code, status, message, fields) =>
  new AwsError(code, message, status, { ErrorCode: code, Message: message, ...fields });

const fileSystemArn = (id) => arnOf("elasticfilesystem", `file-system/${id}`);

/** EFS access points. Each is `creating` when made, and `available` once it has been described. */
export class Efs {
  fileSystems = new Set();
  accessPoints = new Map();

  parse({ method, url, body }) {
    return method === "POST"
      ? { operation: "CreateAccessPoint", input: JSON.parse(body) }
      : { operation: "DescribeAccessPoints", input: Object.fromEntries(url.searchParams) };
  }

  handle({ operation, input, require }) {
    return jsonReply(operation === "CreateAccessPoint" ? this.#create(input, require) : this.#describe(input, require));
  }

  #create(input, require) {
    const { FileSystemId, ClientToken, RootDirectory, Tags = [] } = input;
    const context = Object.fromEntries(Tags.map(({ Key, Value }) => [`aws:RequestTag/${Key}`, Value]));
    require("elasticfilesystem:CreateAccessPoint", fileSystemArn(FileSystemId), context);
    if (Tags.length > 0) {
      const tagging = { ...context, "elasticfilesystem:CreateAction": "CreateAccessPoint" };
      require("elasticfilesystem:TagResource", fileSystemArn(FileSystemId), tagging);
    }
    if (!this.fileSystems.has(FileSystemId)) {
      throw efsError("FileSystemNotFound", 404, `File system '${FileSystemId}' does not exist.`);
    }
    if (ClientToken.length > 64 || RootDirectory.Path.length > 100 || !PATH.test(RootDirectory.Path)) {
      throw efsError("BadRequest", 400, "The client token or the path is not valid.");
    }
    const twin = [...this.accessPoints.values()].find((point) => point.ClientToken === ClientToken);
    if (twin) {
      throw efsError("AccessPointAlreadyExists", 409, "It already exists.", { AccessPointId: twin.AccessPointId });
    }
    const AccessPointId = `fsap-${randomBytes(9).toString("hex").slice(1)}`;
    const AccessPointArn = arnOf("elasticfilesystem", `access-point/${AccessPointId}`);
    const point = { ...input, AccessPointId, AccessPointArn, LifeCycleState: "creating" };
    this.accessPoints.set(AccessPointId, point);
    return point;
  }

  #describe({ AccessPointId }, require) {
    require("elasticfilesystem:DescribeAccessPoints", arnOf("elasticfilesystem", `access-point/${AccessPointId}`));
    const point = this.accessPoints.get(AccessPointId);
    if (!point) throw efsError("AccessPointNotFound", 404, `Access point '${AccessPointId}' does not exist.`);
    const described = { ...point };
    point.LifeCycleState = "available";
    return { AccessPoints: [described] };
  }
}
