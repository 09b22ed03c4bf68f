import {
  type aws_ec2 as ec2,
  type aws_iam as iam,
  type aws_kms as kms,
  type aws_logs as logs,
  type aws_secretsmanager as secretsmanager,
  Token,
} from "aws-cdk-lib";
import { CONFIRMABLE } from "../shared/aws/fixed-layout.ts";
import { synthError } from "../shared/aws/synth-error.ts";

export interface BerthDataProps {
  /** Your own VPC, with subnets in two zones or more. @default a new one in two zones */
  readonly vpc?: ec2.IVpc;
  /**
   * Runs tasks in public subnets with public addresses, which nothing may connect to, instead of behind a NAT
   * gateway. Cheaper below about ten tasks.
   * @default false
   */
  readonly publicIps?: boolean;
  /** NAT gateways of a new VPC. With two, losing a zone does not cut off the other. @default 1, or 0 with `publicIps` */
  readonly natGateways?: number;
  /** Adds an EFS file system for users' folders. @default false */
  readonly fileSystem?: boolean;
  /** Adds another, for `proxy.publishing.viewer-folders`. @default false */
  readonly viewerFileSystem?: boolean;
  /** Adds VPC endpoints for the services that tasks need, or for those named, such as `ecr.api`. @default none */
  readonly vpcEndpoints?: boolean | readonly string[];
  /** Where those endpoints and the file system's mount targets go. @default the private subnets */
  readonly endpointSubnets?: ec2.SubnetSelection;

  /** Adds a Cognito user pool, and makes it the login. Needs HTTPS. @default false */
  readonly cognito?: boolean;
  /** Invites this address to the pool, as an administrator. @default nobody */
  readonly adminEmail?: string;

  /** The boundary of every role that Berth makes. @default none */
  readonly permissionsBoundary?: iam.IManagedPolicy;
  /** Encrypts the table, buckets, secrets, logs and file system. Berth leaves its policy alone. @default AWS's keys */
  readonly kmsKey?: kms.IKey;
  /** The file system's key, which cannot change once it exists. `"aws"` is AWS's own. @default `kmsKey` */
  readonly fileSystemKey?: kms.IKey | "aws";
  /** Protects the stacks, the table, the user pool and the load balancer from deletion. @default false */
  readonly deletionProtection?: boolean;

  /** The name of a restored table, to use in place of the stack's own. @default the stack's own */
  readonly table?: string;
  /** The secret that sealed that table's tokens, if it was another stack's. @default the stack's own */
  readonly encryptionKey?: secretsmanager.ISecret;
  /** The changes to a live stack whose steps you have taken, as its refusal names them. @default none */
  readonly confirm?: readonly string[];
  /** @default one month */
  readonly logRetention?: logs.RetentionDays;
}

/** Whether Berth makes a VPC from which tasks cannot reach the internet. */
export const isCutOff = ({ vpc, publicIps, natGateways }: BerthDataProps): boolean =>
  !vpc && !publicIps && natGateways === 0;

function* dataProblems(props: BerthDataProps): Generator<string> {
  const { adminEmail, cognito, table, confirm = [] } = props;
  if (isCutOff(props) && !props.vpcEndpoints) {
    yield "With no NAT gateway, tasks could not pull their images. Set publicIps (-c publicIps=true), or vpcEndpoints.";
  }
  if (adminEmail && !cognito) yield "adminEmail has no effect without cognito (-c cognito=true).";
  if (adminEmail && !/^[^\s@,]+@[^\s@,]+\.[^\s@,]+$/.test(adminEmail)) {
    yield `adminEmail takes one e-mail address, not "${adminEmail}".`;
  }
  if (props.fileSystemKey && !props.fileSystem && !props.viewerFileSystem)
    yield "fileSystemKey has no effect without fileSystem (-c fileSystem=true).";
  if (table && !Token.isUnresolved(table) && !/^[\w.-]{3,255}$/.test(table)) {
    yield `table takes the name of a DynamoDB table, not "${table}".`;
  }
  for (const name of confirm.filter((one) => !CONFIRMABLE.includes(one))) {
    yield `confirm takes some of ${CONFIRMABLE.join(", ")}; not "${name}".`;
  }
}

export function checkDataProps(props: BerthDataProps): void {
  const problems = [...dataProblems(props)];
  if (problems.length > 0) throw synthError(problems);
}
