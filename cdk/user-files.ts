import {
  type aws_ec2 as ec2,
  aws_efs as efs,
  aws_iam as iam,
  type aws_kms as kms,
  type RemovalPolicy,
  Stack,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import { ecsPermissions } from "../shared/backends/ecs/constants.ts";
import { onePerZone } from "./network.ts";
import { taskPrincipal } from "./task-principal.ts";

interface UserFilesProps {
  vpc: ec2.IVpc;
  subnets: ec2.SubnetSelection | undefined;
  kmsKey: kms.IKey | undefined;
  removalPolicy: RemovalPolicy;
  /** Whether publishers' code gets the role. */
  isUntrusted?: boolean;
}

/** A file system that can be mounted only through an access point, by a role that is allowed to. */
export class UserFiles extends Construct {
  readonly fileSystem: efs.FileSystem;
  /** A task role that may mount every access point, for users who trust each other. */
  readonly sharedRole: iam.Role;
  /** Those with a mount target. */
  readonly zones: string[];

  constructor(scope: Construct, id: string, { subnets, isUntrusted, ...props }: UserFilesProps) {
    super(scope, id);
    this.zones = props.vpc.selectSubnets(subnets).availabilityZones;
    this.fileSystem = new efs.FileSystem(this, "FileSystem", {
      ...props,
      vpcSubnets: onePerZone(subnets),
      encrypted: true,
      enableAutomaticBackups: true,
      throughputMode: efs.ThroughputMode.ELASTIC,
    });
    // Replaces the CDK's policy, which lets whoever may mount also write, and as root.
    (this.fileSystem.node.defaultChild as efs.CfnFileSystem).fileSystemPolicy = this.policy();

    this.sharedRole = new iam.Role(this, "SharedRole", { assumedBy: taskPrincipal(this) });
    const actions = ecsPermissions.mount.fileSystems.filter((action) => !isUntrusted || !action.endsWith("RootAccess"));
    const resources = [this.fileSystem.fileSystemArn];
    this.sharedRole.addToPolicy(new iam.PolicyStatement({ actions, resources }));
    if (!isUntrusted) return;
    // A bucket or a file system elsewhere may admit every role of the account, or of the organization.
    const effect = iam.Effect.DENY;
    this.sharedRole.addToPolicy(new iam.PolicyStatement({ effect, notActions: actions, resources: ["*"] }));
    this.sharedRole.addToPolicy(new iam.PolicyStatement({ effect, actions, notResources: resources }));
  }

  /** It allows nothing, so a client needs an IAM policy of its own. With no policy, any client has full access. */
  private policy(): iam.PolicyDocument {
    const accessPoints = Stack.of(this).formatArn({
      service: "elasticfilesystem",
      resource: "access-point",
      resourceName: "*",
    });
    const deny = (conditions: iam.Conditions): iam.PolicyStatement =>
      new iam.PolicyStatement({
        effect: iam.Effect.DENY,
        principals: [new iam.AnyPrincipal()],
        actions: ["ClientMount", "ClientWrite", "ClientRootAccess"].map((action) => `elasticfilesystem:${action}`),
        conditions,
      });
    return new iam.PolicyDocument({
      statements: [
        deny({ Bool: { "aws:SecureTransport": "false" } }),
        deny({ StringNotLike: { "elasticfilesystem:AccessPointArn": accessPoints } }),
      ],
    });
  }
}
