import {
  CfnOutput,
  Duration,
  aws_dynamodb as dynamodb,
  aws_ec2 as ec2,
  RemovalPolicy,
  aws_s3 as s3,
  aws_secretsmanager as secretsmanager,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import { tableLayout } from "../shared/store/constants.ts";
import { acknowledge } from "./acknowledge.ts";
import { synthError } from "./errors.ts";
import { UserFiles } from "./user-files.ts";

export interface BerthDataProps {
  /** Your own VPC, with subnets in two zones or more. @default a new one in two zones */
  readonly vpc?: ec2.IVpc;
  /**
   * Runs tasks in public subnets with public addresses, which nothing may connect to, instead of behind a NAT
   * gateway. Cheaper below about ten tasks.
   * @default false
   */
  readonly publicIps?: boolean;
  /** NAT gateways of a new VPC. With two, losing a zone does not cut off the other. @default 1 */
  readonly natGateways?: number;
  /** Adds an EFS file system for users' folders. @default false */
  readonly fileSystem?: boolean;
}

/** Kept when the stack is deleted, but not when its first creation is rolled back. */
const removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE;

/** Everything that must outlive the service: the table, releases, keys, users' files and the network they sit in. */
export class BerthData extends Construct {
  readonly vpc: ec2.IVpc;
  readonly publicIps: boolean;
  readonly table: dynamodb.ITable;
  /** Every configuration and proxy bundle that was deployed, and the pointer to the current configuration. */
  readonly releases: s3.IBucket;
  /** Carries secret values and large environments to tasks as they start. */
  readonly environmentFiles: s3.IBucket;
  /** Encrypts users' tokens in the table. */
  readonly encryptionKey: secretsmanager.ISecret;
  /** The value of `${BERTH_ADMIN_PASSWORD}`. */
  readonly adminPassword: secretsmanager.ISecret;
  readonly userFiles: UserFiles | undefined;

  constructor(scope: Construct, id: string, props: BerthDataProps = {}) {
    super(scope, id);
    this.publicIps = props.publicIps ?? false;
    if (!props.vpc && !this.publicIps && props.natGateways === 0) {
      throw synthError(["With no NAT gateway, tasks could not pull their images. Set publicIps (-c publicIps=true)."]);
    }
    this.vpc = props.vpc ?? this.newVpc(this.publicIps ? 0 : (props.natGateways ?? 1));
    this.table = new dynamodb.Table(this, "Table", {
      partitionKey: { name: tableLayout.partitionKey, type: dynamodb.AttributeType.STRING },
      sortKey: { name: tableLayout.sortKey, type: dynamodb.AttributeType.STRING },
      timeToLiveAttribute: tableLayout.timeToLive,
      billingMode: dynamodb.BillingMode.PAY_PER_REQUEST,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      removalPolicy,
    });
    this.releases = privateBucket(this, "Releases", { removalPolicy });
    this.environmentFiles = privateBucket(this, "EnvironmentFiles", {
      removalPolicy,
      lifecycleRules: [{ expiration: Duration.days(1) }],
    });
    this.encryptionKey = this.newSecret("EncryptionKey", "Berth: seals users' tokens in the table", 48);
    this.adminPassword = this.newSecret("AdminPassword", "Berth: the value of BERTH_ADMIN_PASSWORD", 24);
    new CfnOutput(this, "AdminPasswordSecret", { value: this.adminPassword.secretArn });
    this.userFiles = props.fileSystem ? new UserFiles(this, "UserFiles", { vpc: this.vpc, removalPolicy }) : undefined;
  }

  private newVpc(natGateways: number): ec2.Vpc {
    const { PUBLIC, PRIVATE_WITH_EGRESS, PRIVATE_ISOLATED } = ec2.SubnetType;
    const vpc = new ec2.Vpc(this, "Vpc", {
      maxAzs: 2,
      natGateways,
      // Every task takes an address. The layout is the same with and without NAT, so that a switch moves no subnet.
      subnetConfiguration: [
        { name: "Public", subnetType: PUBLIC, cidrMask: 18, mapPublicIpOnLaunch: false },
        { name: "Private", subnetType: natGateways > 0 ? PRIVATE_WITH_EGRESS : PRIVATE_ISOLATED, cidrMask: 18 },
      ],
      // Free, and they keep image layers and table calls off the NAT gateway's bill.
      gatewayEndpoints: {
        S3: { service: ec2.GatewayVpcEndpointAwsService.S3 },
        DynamoDb: { service: ec2.GatewayVpcEndpointAwsService.DYNAMODB },
      },
      restrictDefaultSecurityGroup: false,
    });
    acknowledge(vpc, { VPC7: "Flow logs are billed by volume. Whoever wants them calls vpc.addFlowLog." });
    return vpc;
  }

  private newSecret(id: string, description: string, passwordLength: number): secretsmanager.Secret {
    const secret = new secretsmanager.Secret(this, id, {
      description,
      generateSecretString: { passwordLength, excludePunctuation: true },
      removalPolicy,
    });
    acknowledge(secret, { SMG4: "Rotating the key would lock the table, and the password is a person's to change." });
    return secret;
  }
}

function privateBucket(scope: Construct, id: string, props: s3.BucketProps): s3.Bucket {
  const bucket = new s3.Bucket(scope, id, {
    blockPublicAccess: s3.BlockPublicAccess.BLOCK_ALL,
    encryption: s3.BucketEncryption.S3_MANAGED,
    enforceSSL: true,
    ...props,
  });
  acknowledge(bucket, { S1: "Only Berth's own roles are granted access, and replicas poll every few seconds." });
  return bucket;
}
