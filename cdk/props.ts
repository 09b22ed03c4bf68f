import type {
  aws_certificatemanager as acm,
  Duration,
  aws_ec2 as ec2,
  aws_ecs as ecs,
  aws_iam as iam,
  aws_route53 as route53,
  aws_s3 as s3,
  aws_secretsmanager as secretsmanager,
  aws_sns as sns,
} from "aws-cdk-lib";
import type { BerthData } from "./data.ts";
import type { BerthDataProps } from "./data-props.ts";

/** A whole secret, or one field of a secret that holds JSON. */
export type SecretSource = secretsmanager.ISecret | { secret: secretsmanager.ISecret; field: string };

export interface ProxyProps {
  /** The fewest replicas. At least 2. @default 2 */
  readonly minReplicas?: number;
  /** The most replicas that autoscaling starts. @default 10, or `minReplicas` if that is more */
  readonly maxReplicas?: number;
  /** CPU units of a replica; 1024 is one vCPU. @default 512 */
  readonly cpu?: number;
  /** @default 1024, or twice `cpu` if that is more */
  readonly memoryMiB?: number;
  /**
   * Any x86-64 image with Node 24 on its PATH, such as a mirror or a newer one.
   * Berth's code is fetched at start whatever the image, so it always matches the Lambdas'.
   * @default the official `node:24-slim` from Amazon's public gallery, pinned by digest
   */
  readonly image?: ecs.ContainerImage;
  /** How long a replica that is being replaced keeps its open WebSockets. An hour at most. @default 1 hour */
  readonly drainTime?: Duration;
  /** TCP ports that the proxy may reach besides 443 and those of the servers in the configuration. @default none */
  readonly outboundPorts?: readonly number[];
}

export interface BerthProps extends BerthDataProps {
  /** The path of `application.yml`. The files that it names are deployed with it. @default the demo */
  readonly config?: string;
  /** Values for `${NAME}` in the configuration. They appear in the template. @default none */
  readonly variables?: Readonly<Record<string, string>>;
  /** Values for `${NAME}` that running processes read from Secrets Manager. @default only `BERTH_ADMIN_PASSWORD` */
  readonly secrets?: Readonly<Record<string, SecretSource>>;
  /** What must outlive the service, usually from another stack. @default made here, from this object's props */
  readonly data?: BerthData;

  /** The portal's host name. Needs `certificate` or `hostedZone`, unless `allowHttp` is set. @default the balancer's */
  readonly domain?: string;
  /** The URL that users see, when a proxy of your own is in front of the balancer. @default from `domain` */
  readonly publicUrl?: string;
  /** A certificate for `domain`. @default one is issued through `hostedZone` */
  readonly certificate?: acm.ICertificate;
  /** The zone that gets the record of `domain`. @default you point the name at the balancer yourself */
  readonly hostedZone?: route53.IHostedZone;
  /** A certificate for `*.<proxy.app-domain>`. @default issued through its zone; with no zone, `certificate` */
  readonly appCertificate?: acm.ICertificate;
  /** The zone that gets the record of `*.<proxy.app-domain>`. @default `hostedZone`, if the name lies in it */
  readonly appHostedZone?: route53.IHostedZone;
  /** Serves plain HTTP, so passwords and cookies cross the network unencrypted. For trying Berth. @default false */
  readonly allowHttp?: boolean;
  /**
   * Serves HTTPS through CloudFront, which needs no domain, and makes the balancer private. With `domain`,
   * `certificate` must be in us-east-1 and also cover `*.<proxy.app-domain>`.
   * @default false
   */
  readonly cloudFront?: boolean;
  /** How long CloudFront waits for a reply to begin or go on. More needs a raised quota. @default 120 seconds */
  readonly cloudFrontTimeout?: Duration;
  /** Puts a web ACL on the balancer that limits sign-ins by address. @default false */
  readonly waf?: boolean;
  /** With `waf`, the passwords that one address may send in five minutes. At least 10. @default 300 */
  readonly loginRateLimit?: number;
  /** Gives the load balancer private addresses only. @default false */
  readonly internal?: boolean;
  /** The IPv4 ranges that may reach the load balancer. @default all */
  readonly allowedCidrs?: readonly string[];
  /** Where the load balancer writes its access logs. The stack needs an explicit region. @default not written */
  readonly accessLogs?: s3.IBucket;

  /** Where the proxy and the apps run. @default the private subnets, or the public ones with `publicIps` */
  readonly taskSubnets?: ec2.SubnetSelection;
  /** Where the load balancer is, in two zones or more. @default the public subnets, or the private ones */
  readonly balancerSubnets?: ec2.SubnetSelection;
  /**
   * The Cloud Map namespace in which apps find the proxy. A VPC that another account shares cannot get a new one.
   * With `"none"`, apps cannot call Berth.
   * @default a new one
   */
  readonly namespace?: { readonly name: string; readonly id: string } | "none";
  readonly proxy?: ProxyProps;

  /**
   * Pulls public images through ECR. `true` covers the registries that need no account. An object adds others: for
   * `docker.io`, `ghcr.io` or `registry.gitlab.com`, the name or ARN of a secret `ecr-pullthroughcache/…`.
   * @default false
   */
  readonly imageCache?: boolean | Readonly<Record<string, string>>;
  /**
   * Makes task roles that may each mount only some folders of the file system: by role name, the folders, with
   * `:ro` after one that it may only read.
   * @default none
   */
  readonly folderRoles?: Readonly<Record<string, readonly string[]>>;

  /**
   * The roles that apps may name in `ecs-task-role` and `ecs-execution-role`. A string is an ARN, and its name
   * may end in `*`. A role that an expression chooses must be listed.
   * @default those that the configuration names literally
   */
  readonly appRoles?: ReadonlyArray<iam.IRole | string>;
  /** TCP ports that apps may reach besides 443, such as a database's. @default none */
  readonly appOutboundPorts?: readonly number[];

  /** Told when an alarm goes off and when it clears. @default alarms show in the console only */
  readonly alarmTopic?: sns.ITopic;
}
