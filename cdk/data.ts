import {
  CfnOutput,
  Duration,
  aws_dynamodb as dynamodb,
  type aws_ec2 as ec2,
  type aws_iam as iam,
  aws_kms as kms,
  Lazy,
  RemovalPolicy,
  Stack,
  aws_s3 as s3,
  aws_secretsmanager as secretsmanager,
} from "aws-cdk-lib";
import { Construct, DependencyGroup } from "constructs";
import type { SetupSteps } from "../shared/aws/constants.ts";
import type { Layout } from "../shared/aws/fixed-layout.ts";
import { tableLayout } from "../shared/store/constants.ts";
import { acknowledge } from "./acknowledge.ts";
import { type BerthDataProps, checkDataProps, isCutOff } from "./data-props.ts";
import { applyRules, grantKey } from "./landing-zone.ts";
import { addEndpoints, missingEndpoints, newVpc } from "./network.ts";
import { Setup } from "./setup.ts";
import { UserFiles } from "./user-files.ts";
import { UserDirectory } from "./user-pool.ts";

/** Kept when the stack is deleted, but not when its first creation is rolled back. */
const removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE;

/** Everything that must outlive the service: the table, releases, keys, users' files and the network they sit in. */
export class BerthData extends Construct {
  readonly vpc: ec2.IVpc;
  readonly publicIps: boolean;
  readonly table: dynamodb.ITable;
  /** Every configuration and proxy bundle that was deployed, the pointer to the current one, and published files. */
  readonly releases: s3.IBucket;
  /** Carries secret values and large environments to tasks as they start. */
  readonly environmentFiles: s3.IBucket;
  /** Encrypts users' tokens in the table. */
  readonly encryptionKey: secretsmanager.ISecret;
  /** The value of `${BERTH_ADMIN_PASSWORD}`. */
  readonly adminPassword: secretsmanager.ISecret;
  readonly userFiles: UserFiles | undefined;
  /** Published apps' folders. Its role is theirs, so it must not be the file system of any other app. */
  readonly viewerFiles: UserFiles | undefined;
  readonly users: UserDirectory | undefined;
  /** The table and the key that this construct made. They stay while others are adopted in their place. */
  readonly own: { table: dynamodb.ITable; encryptionKey: secretsmanager.ISecret };
  /** What tasks reach AWS through, besides the internet. */
  readonly endpoints: DependencyGroup | undefined;
  /** Whether this construct made a VPC from which tasks cannot reach the internet. */
  readonly isCutOff: boolean;
  /** The endpoints that tasks without the internet need, and that this construct did not make. */
  readonly missingEndpoints: string[];
  readonly permissionsBoundary: iam.IManagedPolicy | undefined;
  readonly kmsKey: kms.IKey | undefined;
  readonly deletionProtection: boolean;
  /** What a refused change needs to know to give its steps. */
  readonly steps: Omit<SetupSteps["Layout"], "Layout">;
  private readonly ownSubnets: ec2.ISubnet[];
  private serviceStack = "";

  constructor(scope: Construct, id: string, props: BerthDataProps = {}) {
    super(scope, id);
    checkDataProps(props);
    const { publicIps = false, deletionProtection = false, vpcEndpoints, endpointSubnets: subnets } = props;
    const natGateways = props.natGateways ?? (publicIps ? 0 : 1);
    this.steps = { Service: Lazy.uncachedString({ produce: () => this.serviceStack }), Confirmed: props.confirm };
    this.publicIps = publicIps;
    this.deletionProtection = deletionProtection;
    this.permissionsBoundary = props.permissionsBoundary;
    // By its ARN, so that no grant is written into its policy, which may be in a stack that deploys earlier.
    this.kmsKey = props.kmsKey && kms.Key.fromKeyArn(this, "Key", props.kmsKey.keyArn);

    const vpc = props.vpc ?? newVpc(this, natGateways);
    this.vpc = vpc;
    this.ownSubnets = props.vpc ? [] : [...vpc.publicSubnets, ...vpc.privateSubnets, ...vpc.isolatedSubnets];
    this.isCutOff = isCutOff(props);
    this.missingEndpoints = missingEndpoints(vpcEndpoints, !props.vpc);
    const endpoints =
      vpcEndpoints && addEndpoints(this, { vpc, wanted: vpcEndpoints, subnets, hasGateways: !props.vpc });
    this.endpoints = endpoints ? new DependencyGroup(...endpoints) : undefined;

    this.own = {
      table: this.newTable(),
      encryptionKey: this.newSecret("EncryptionKey", "Berth: seals users' tokens in the table", 48),
    };
    this.encryptionKey = props.encryptionKey ?? this.own.encryptionKey;
    this.releases = this.newBucket("Releases");
    this.environmentFiles = this.newBucket("EnvironmentFiles", [{ expiration: Duration.days(1) }]);
    this.adminPassword = this.newSecret("AdminPassword", "Berth: the value of BERTH_ADMIN_PASSWORD", 24);
    const kmsKey = props.fileSystemKey === "aws" ? undefined : (props.fileSystemKey ?? this.kmsKey);
    if (props.fileSystem) this.userFiles = new UserFiles(this, "UserFiles", { vpc, subnets, kmsKey, removalPolicy });
    if (props.viewerFileSystem)
      this.viewerFiles = new UserFiles(this, "ViewerFiles", { vpc, subnets, kmsKey, removalPolicy, isUntrusted: true });
    if (props.cognito) {
      const protection = { deletionProtection, removalPolicy: this.protectedRemoval };
      this.users = new UserDirectory(this, "Users", { adminEmail: props.adminEmail, ...protection });
    }

    const setup = new Setup(this, "Setup", props.logRetention);
    this.table = props.table ? this.adopt(props.table, setup) : this.own.table;
    const guard = setup.guard(this.layoutOf(props, natGateways, kmsKey), this.steps);
    const { own, releases, environmentFiles, adminPassword, userFiles, viewerFiles } = this;
    const fileSystems = [userFiles?.fileSystem, viewerFiles?.fileSystem];
    for (const holder of [...Object.values(own), releases, environmentFiles, adminPassword, ...fileSystems]) {
      holder?.node.defaultChild?.node.addDependency(guard);
    }
    applyRules(this, this);

    new CfnOutput(this, "AdminPasswordSecret", { value: adminPassword.secretArn });
    new CfnOutput(this, "EncryptionKeySecret", { value: this.encryptionKey.secretArn });
    new CfnOutput(this, "TableName", { value: this.table.tableName });
    if (userFiles) new CfnOutput(this, "FileSystem", { value: userFiles.fileSystem.fileSystemId });
    if (viewerFiles) new CfnOutput(this, "ViewerFolders", { value: viewerFiles.fileSystem.fileSystemId });
  }

  /** For the service, when it is in another stack. */
  shareWith(service: Stack): void {
    this.serviceStack = service.node.path;
    // An export cannot go while it is in use, and this stack deploys first. So these stay, whatever the options.
    const { table, encryptionKey } = this.own;
    for (const value of [
      table.tableName,
      encryptionKey.secretArn,
      ...this.ownSubnets.map(({ subnetId }) => subnetId),
      // Imported only while publishing is on.
      ...(this.viewerFiles?.fileSystem.connections.securityGroups.map((group) => group.securityGroupId) ?? []),
    ]) {
      Stack.of(this).exportValue(value);
    }
  }

  /** A rollback could not delete what is protected. */
  private get protectedRemoval(): RemovalPolicy {
    return this.deletionProtection ? RemovalPolicy.RETAIN : removalPolicy;
  }

  private layoutOf(props: BerthDataProps, natGateways: number, fileSystemKey: kms.IKey | undefined): Layout {
    const route = this.publicIps ? "public" : natGateways > 0 ? "nat" : "endpoints";
    return {
      ...(props.vpc ? { vpc: props.vpc.vpcId } : { vpc: "own", route, nat: natGateways > 0 ? "yes" : "no" }),
      key: this.kmsKey?.keyArn ?? "aws",
      fileSystem: props.fileSystem ? (fileSystemKey?.keyArn ?? "aws") : "none",
      viewerFileSystem: props.viewerFileSystem ? (fileSystemKey?.keyArn ?? "aws") : "none",
      userPool: props.cognito ? "yes" : "no",
      table: props.table ?? "own",
      encryptionKey: props.encryptionKey ? props.encryptionKey.secretName : "own",
    };
  }

  private newTable(): dynamodb.Table {
    return new dynamodb.Table(this, "Table", {
      partitionKey: { name: tableLayout.partitionKey, type: dynamodb.AttributeType.STRING },
      sortKey: { name: tableLayout.sortKey, type: dynamodb.AttributeType.STRING },
      timeToLiveAttribute: tableLayout.timeToLive,
      billingMode: dynamodb.BillingMode.PAY_PER_REQUEST,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      encryptionKey: this.kmsKey,
      deletionProtection: this.deletionProtection || undefined,
      removalPolicy: this.protectedRemoval,
    });
  }

  private adopt(name: string, setup: Setup): dynamodb.ITable {
    const table = dynamodb.Table.fromTableName(this, "AdoptedTable", name);
    setup.adoptTable(table.tableArn, { TableName: name, Protect: String(this.deletionProtection) });
    grantKey(this.kmsKey, setup.role, "read");
    return table;
  }

  private newSecret(id: string, description: string, passwordLength: number): secretsmanager.Secret {
    const secret = new secretsmanager.Secret(this, id, {
      description,
      generateSecretString: { passwordLength, excludePunctuation: true },
      encryptionKey: this.kmsKey,
      removalPolicy,
    });
    acknowledge(secret, { SMG4: "Rotating the key would lock the table, and the password is a person's to change." });
    return secret;
  }

  private newBucket(id: string, lifecycleRules?: s3.LifecycleRule[]): s3.Bucket {
    const encryption = this.kmsKey
      ? { encryptionKey: this.kmsKey, bucketKeyEnabled: true }
      : { encryption: s3.BucketEncryption.S3_MANAGED };
    const bucket = new s3.Bucket(this, id, {
      ...encryption,
      blockPublicAccess: s3.BlockPublicAccess.BLOCK_ALL,
      enforceSSL: true,
      lifecycleRules,
      removalPolicy,
    });
    acknowledge(bucket, { S1: "Only Berth's own roles are granted access, and replicas poll every few seconds." });
    return bucket;
  }
}
