import {
  type App,
  aws_certificatemanager as acm,
  Duration,
  aws_ec2 as ec2,
  aws_ecs as ecs,
  aws_iam as iam,
  aws_kms as kms,
  aws_route53 as route53,
  Stack,
  aws_secretsmanager as secretsmanager,
  aws_sns as sns,
  Tags,
} from "aws-cdk-lib";
import { imageCacheOption } from "../shared/aws/image-cache.ts";
import { Options } from "../shared/aws/options.ts";
import type { SecretReference } from "../shared/aws/revision.ts";
import { synthError } from "../shared/aws/synth-error.ts";
import { Berth } from "./berth.ts";
import { BerthData } from "./data.ts";
import type { BerthDataProps } from "./data-props.ts";
import { subnetsById } from "./network.ts";
import type { BerthProps, ProxyProps, SecretSource } from "./props.ts";
import { stackNames } from "./stack-names.ts";

const mapDefined = <T, R>(value: T | undefined, make: (value: T) => R): R | undefined =>
  value === undefined ? undefined : make(value);

/** By its name or its complete ARN. */
function secretAt(stack: Stack, name: string, id: string): secretsmanager.ISecret {
  if (id.startsWith("arn:") && !/:secretsmanager:.*:secret:.*-[a-z0-9]{6}$/i.test(id)) {
    throw synthError([
      `"${id}" is not a secret's complete ARN, which ends in six more characters. Give that, or its name.`,
    ]);
  }
  return id.startsWith("arn:")
    ? secretsmanager.Secret.fromSecretCompleteArn(stack, `Secret-${name}`, id)
    : secretsmanager.Secret.fromSecretNameV2(stack, `Secret-${name}`, id);
}

function secretOf(stack: Stack, name: string, { id, field }: SecretReference): SecretSource {
  const secret = secretAt(stack, name, id);
  return field ? { secret, field } : secret;
}

function subnetsOf(options: Options, option: string, vpc: ec2.IVpc | undefined): ec2.SubnetSelection | undefined {
  return mapDefined(options.list(option), (ids) => {
    if (ids.length === 0) throw synthError([`-c ${option} is empty. Name subnets, or leave it out.`]);
    if (vpc) return subnetsById(vpc, option, ids);
    throw synthError([`-c ${option} names subnets of a VPC of your own, so it needs -c vpcId.`]);
  });
}

function landingZoneProps(stack: Stack, options: Options): BerthDataProps {
  const key = (option: string): kms.IKey | undefined =>
    mapDefined(options.text(option), (arn) => {
      if (/^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/[\w-]+$/.test(arn)) return kms.Key.fromKeyArn(stack, option, arn);
      throw synthError([`-c ${option} takes a key's ARN, not "${arn}". For an alias, aws kms describe-key gives it.`]);
    });
  const boundary = (policy: string): iam.IManagedPolicy =>
    policy.startsWith("arn:")
      ? iam.ManagedPolicy.fromManagedPolicyArn(stack, "Boundary", policy)
      : iam.ManagedPolicy.fromManagedPolicyName(stack, "Boundary", policy);
  return {
    permissionsBoundary: mapDefined(options.text("permissionsBoundary"), boundary),
    kmsKey: key("kmsKeyArn"),
    fileSystemKey: options.text("fileSystemKeyArn") === "aws" ? "aws" : key("fileSystemKeyArn"),
    deletionProtection: options.flag("deletionProtection"),
  };
}

function dataProps(stack: Stack, options: Options, vpc: ec2.IVpc | undefined): BerthDataProps {
  const isFlag = /^(true|false)$/.test(options.text("vpcEndpoints") ?? "");
  return {
    ...landingZoneProps(stack, options),
    vpc,
    publicIps: options.flag("publicIps"),
    natGateways: options.number("natGateways"),
    vpcEndpoints: isFlag ? options.flag("vpcEndpoints") : options.list("vpcEndpoints"),
    endpointSubnets: subnetsOf(options, "endpointSubnets", vpc),
    fileSystem: options.flag("fileSystem"),
    viewerFileSystem: options.flag("viewerFileSystem"),
    cognito: options.flag("cognito"),
    adminEmail: options.text("adminEmail"),
    table: options.text("table"),
    encryptionKey: mapDefined(options.encryptionKey(), (id) => secretAt(stack, "key", id)),
    confirm: options.list("confirm"),
  };
}

function addressProps(stack: Stack, options: Options): BerthProps {
  const certificate = (name: string): acm.ICertificate | undefined =>
    mapDefined(options.arn(name, "acm"), (arn) => acm.Certificate.fromCertificateArn(stack, name, arn));
  const zone = (name: string): route53.IHostedZone | undefined =>
    mapDefined(options.zone(name), ({ name: zoneName, id: hostedZoneId }) =>
      route53.HostedZone.fromHostedZoneAttributes(stack, name, { zoneName, hostedZoneId }),
    );
  return {
    domain: options.text("domain"),
    publicUrl: options.text("publicUrl"),
    certificate: certificate("certificateArn"),
    hostedZone: zone("hostedZone"),
    appCertificate: certificate("appCertificateArn"),
    appHostedZone: zone("appHostedZone"),
    allowHttp: options.flag("allowHttp"),
    internal: options.flag("internal"),
    allowedCidrs: options.list("allowedCidrs"),
    cloudFront: options.flag("cloudFront"),
    cloudFrontTimeout: mapDefined(options.number("cloudFrontTimeoutSeconds"), Duration.seconds),
    waf: options.flag("waf"),
    loginRateLimit: options.number("loginRateLimit"),
  };
}

function proxyProps(options: Options): ProxyProps {
  return {
    minReplicas: options.number("minReplicas"),
    maxReplicas: options.number("maxReplicas"),
    cpu: options.number("proxyCpu"),
    memoryMiB: options.number("proxyMemoryMiB"),
    image: mapDefined(options.text("proxyImage"), (image) => ecs.ContainerImage.fromRegistry(image)),
    drainTime: mapDefined(options.number("drainMinutes"), Duration.minutes),
    outboundPorts: options.numbers("proxyOutboundPorts"),
  };
}

/** Adds Berth to an app as two stacks, so that the data outlives the service. The app's context gives the props. */
export function addStacks(app: App): Berth {
  const options = new Options((option) => app.node.tryGetContext(option));
  const names = stackNames(app);
  const vpcId = options.text("vpcId");
  // Only looking up a VPC needs to know the account. Without one, synthesis needs no credentials.
  const env = mapDefined(vpcId, () => ({
    account: process.env.CDK_DEFAULT_ACCOUNT,
    region: process.env.CDK_DEFAULT_REGION,
  }));
  for (const [key, value] of options.pairs("tags")) Tags.of(app).add(key, value);

  const dataStack = new Stack(app, names.data, { env, description: "Berth: table, keys, releases and network" });
  const vpc = mapDefined(vpcId, (vpcId) => ec2.Vpc.fromLookup(dataStack, "Vpc", { vpcId }));
  const data = new BerthData(dataStack, "Data", dataProps(dataStack, options, vpc));

  const stack = new Stack(app, names.service, { env, description: "Berth: load balancer, proxy, Lambdas and apps" });
  return new Berth(stack, "Berth", {
    ...addressProps(stack, options),
    data,
    config: options.text("config"),
    variables: Object.fromEntries(options.pairs("variables")),
    secrets: Object.fromEntries([...options.secrets()].map(([key, secret]) => [key, secretOf(stack, key, secret)])),
    proxy: proxyProps(options),
    taskSubnets: subnetsOf(options, "taskSubnets", vpc),
    balancerSubnets: subnetsOf(options, "balancerSubnets", vpc),
    namespace: options.namespace(),
    imageCache: imageCacheOption(options),
    folderRoles: Object.fromEntries(
      options.pairs("folderRoles").map(([role, folders]) => [role, folders.split(/[+,](?=\/)/)]),
    ),
    appRoles: options.list("appRoles"),
    appOutboundPorts: options.numbers("appOutboundPorts"),
    alarmTopic: mapDefined(options.arn("alarmTopicArn", "sns"), (arn) =>
      sns.Topic.fromTopicArn(stack, "AlarmTopic", arn),
    ),
  });
}
