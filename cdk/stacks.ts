import {
  type App,
  aws_certificatemanager as acm,
  Duration,
  aws_ec2 as ec2,
  aws_ecs as ecs,
  aws_route53 as route53,
  Stack,
  aws_secretsmanager as secretsmanager,
  aws_sns as sns,
  Tags,
} from "aws-cdk-lib";
import { Berth } from "./berth.ts";
import { BerthData } from "./data.ts";
import { synthError } from "./errors.ts";
import { Options } from "./options.ts";
import type { BerthProps, ProxyProps, SecretSource } from "./props.ts";

const mapDefined = <T, R>(value: T | undefined, make: (value: T) => R): R | undefined =>
  value === undefined ? undefined : make(value);

/** A name or a complete ARN, and after a `#` the field of a JSON secret. */
function secretOf(stack: Stack, name: string, reference: string): SecretSource {
  const [id = "", field] = reference.split("#");
  const secret = id.startsWith("arn:")
    ? secretsmanager.Secret.fromSecretCompleteArn(stack, `Secret-${name}`, id)
    : secretsmanager.Secret.fromSecretNameV2(stack, `Secret-${name}`, id);
  return field ? { secret, field } : secret;
}

function addressProps(stack: Stack, options: Options): BerthProps {
  const certificate = (name: string): acm.ICertificate | undefined =>
    mapDefined(options.text(name), (arn) => acm.Certificate.fromCertificateArn(stack, name, arn));
  const zone = (name: string): route53.IHostedZone | undefined =>
    mapDefined(options.text(name), (text) => {
      const [zoneName, hostedZoneId] = text.split(":");
      if (!zoneName || !hostedZoneId)
        throw synthError([`-c ${name} takes NAME:ID, such as example.com:Z0123456789ABC.`]);
      return route53.HostedZone.fromHostedZoneAttributes(stack, name, { zoneName, hostedZoneId });
    });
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
  const options = new Options(app.node);
  const name = options.text("name") ?? "Berth";
  const vpcId = options.text("vpcId");
  // Only looking up a VPC needs to know the account. Without one, synthesis needs no credentials.
  const env = mapDefined(vpcId, () => ({
    account: process.env.CDK_DEFAULT_ACCOUNT,
    region: process.env.CDK_DEFAULT_REGION,
  }));
  for (const [key, value] of options.pairs("tags")) Tags.of(app).add(key, value);

  const dataStack = new Stack(app, `${name}Data`, { env, description: "Berth: table, keys, releases and network" });
  const data = new BerthData(dataStack, "Data", {
    vpc: mapDefined(vpcId, (vpcId) => ec2.Vpc.fromLookup(dataStack, "Vpc", { vpcId })),
    publicIps: options.flag("publicIps"),
    natGateways: options.number("natGateways"),
    fileSystem: options.flag("fileSystem"),
  });
  // An export cannot go while it is in use, and this stack deploys first. So none depends on publicIps or internal.
  const { publicSubnets, privateSubnets, isolatedSubnets } = data.vpc;
  const ownSubnets = vpcId ? [] : [...publicSubnets, ...privateSubnets, ...isolatedSubnets];
  for (const { subnetId } of ownSubnets) dataStack.exportValue(subnetId);

  const stack = new Stack(app, name, { env, description: "Berth: load balancer, proxy, Lambdas and apps" });
  return new Berth(stack, "Berth", {
    ...addressProps(stack, options),
    data,
    config: options.text("config"),
    variables: Object.fromEntries(options.pairs("variables")),
    secrets: Object.fromEntries(options.pairs("secrets").map(([key, id]) => [key, secretOf(stack, key, id)])),
    proxy: proxyProps(options),
    appRoles: options.list("appRoles"),
    appOutboundPorts: options.numbers("appOutboundPorts"),
    alarmTopic: mapDefined(options.text("alarmTopicArn"), (arn) => sns.Topic.fromTopicArn(stack, "AlarmTopic", arn)),
  });
}
