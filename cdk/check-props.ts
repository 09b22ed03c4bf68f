import { isIPv4 } from "node:net";
import { type aws_route53 as route53, Token } from "aws-cdk-lib";
import { proxyDefaults } from "../shared/aws/constants.ts";
import { synthError } from "../shared/aws/synth-error.ts";
import type { BerthDataProps } from "./data-props.ts";
import type { BerthProps } from "./props.ts";

/** Whether a zone can hold the records of a name. Names that are known only at deploy are accepted. */
export function isInZone(name: string, zone: route53.IHostedZone | undefined): boolean {
  if (!zone) return false;
  if (Token.isUnresolved(name) || Token.isUnresolved(zone.zoneName)) return true;
  return `.${name}`.toLowerCase().endsWith(`.${zone.zoneName.replace(/\.$/, "").toLowerCase()}`);
}

function* addressProblems(props: BerthProps): Generator<string> {
  const { domain, certificate, hostedZone, allowHttp, allowedCidrs, cloudFront } = props;
  if (!allowHttp && !cloudFront && !(domain && (certificate || hostedZone))) {
    yield "HTTPS needs a domain, with a certificate or a hosted zone (-c domain=… -c certificateArn=…), or CloudFront " +
      "(-c cloudFront=true). To try Berth over plain HTTP, set allowHttp (-c allowHttp=true).";
  }
  if (allowHttp && (props.cognito || props.data?.users) && !props.publicUrl?.startsWith("https:")) {
    yield "Cognito sends users back only to HTTPS. Replace allowHttp with -c cloudFront=true or a domain.";
  }
  for (const range of allowedCidrs ?? []) {
    const [address = "", bits = "", ...rest] = range.split("/");
    if (Token.isUnresolved(range) || (isIPv4(address) && /^([12]?\d|3[0-2])$/.test(bits) && rest.length === 0))
      continue;
    yield `allowedCidrs takes IPv4 ranges such as 203.0.113.0/24, or 203.0.113.7/32 for one address, not "${range}".`;
  }
  if (allowHttp && certificate) yield "allowHttp would leave the certificate unused. Remove one of the two.";
  if (domain && !Token.isUnresolved(domain) && !/^([a-z0-9-]+\.)+[a-z0-9-]+$/i.test(domain)) {
    yield `domain must be a host name, such as apps.example.com, not "${domain}".`;
  } else if (domain && hostedZone && !isInZone(domain, hostedZone)) {
    yield `domain ${domain} does not lie in the hosted zone ${hostedZone.zoneName}.`;
  }
  if (allowedCidrs?.length === 0)
    yield "allowedCidrs is empty, so nobody could connect. List a range, or leave it out.";
}

function* edgeProblems(props: BerthProps): Generator<string> {
  const { cloudFront, cloudFrontTimeout, domain, certificate, waf, loginRateLimit } = props;
  if (loginRateLimit !== undefined && !waf) yield "loginRateLimit has no effect without waf (-c waf=true).";
  if (loginRateLimit !== undefined && loginRateLimit < 10) yield "loginRateLimit must be at least 10, as AWS WAF asks.";
  if (cloudFrontTimeout && !cloudFront)
    yield "cloudFrontTimeout has no effect without cloudFront (-c cloudFront=true).";
  if (!cloudFront) return;
  if (cloudFrontTimeout?.toSeconds() === 0) yield "cloudFrontTimeout must be at least a second.";
  if (props.allowHttp) yield "cloudFront serves HTTPS only. Remove allowHttp.";
  if (props.internal) yield "cloudFront serves the internet, which internal is to keep out. Remove one of the two.";
  if (props.appCertificate)
    yield "CloudFront takes one certificate. Remove appCertificate, and have certificate cover both names.";
  if (certificate && !domain) yield "With cloudFront, a certificate needs the domain that it is for (-c domain=…).";
  const region = certificate?.certificateArn.split(":")[3];
  if (domain && (!certificate || (region && !Token.isUnresolved(region) && region !== "us-east-1"))) {
    yield `With cloudFront, ${domain} needs a certificate in us-east-1 (-c certificateArn=…). Or leave out the domain.`;
  }
}

function* sizeProblems({ proxy = {}, appOutboundPorts = [] }: BerthProps): Generator<string> {
  const { minReplicas = proxyDefaults.minReplicas, maxReplicas = Infinity, drainTime, outboundPorts = [] } = proxy;
  if (minReplicas < 2)
    yield "proxy.minReplicas (-c minReplicas) must be at least 2, so that losing a replica is no outage.";
  if (maxReplicas < minReplicas)
    yield `proxy.maxReplicas (-c maxReplicas) must be at least ${minReplicas}, the fewest replicas.`;
  if (drainTime && drainTime.toSeconds() > 3600)
    yield "proxy.drainTime (-c drainMinutes) can be an hour at most, the balancer's limit.";
  for (const port of [...outboundPorts, ...appOutboundPorts]) {
    if (!Number.isInteger(port) || port < 1 || port > 65535) yield `${port} is not a TCP port.`;
  }
}

const DATA_PROPS = [
  ...["vpc", "publicIps", "natGateways", "fileSystem", "vpcEndpoints", "endpointSubnets", "cognito", "adminEmail"],
  ...["permissionsBoundary", "kmsKey", "fileSystemKey", "deletionProtection", "table", "encryptionKey", "confirm"],
  "viewerFileSystem",
] as Array<keyof BerthDataProps>;

function* placementProblems(props: BerthProps): Generator<string> {
  for (const key of DATA_PROPS) {
    if (props.data && props[key] !== undefined) yield `${key} has no effect beside data. Give it to BerthData.`;
  }
}

function* folderProblems({ folderRoles = {}, data, fileSystem }: BerthProps): Generator<string> {
  const roles = Object.entries(folderRoles);
  if (roles.length > 0 && !data?.userFiles && !fileSystem) yield "folderRoles needs fileSystem (-c fileSystem=true).";
  // A role, its policy and an access point each count towards a stack's 500 resources.
  if (roles.length > 100) yield "folderRoles makes 100 roles at most. For more, make them in a stack of your own.";
  for (const [name, folders] of roles) {
    if (!/^[\w+=,.@-]{1,64}$/.test(name)) {
      yield `folderRoles names the role "${name}". IAM takes 64 letters, digits and _+=,.@- at most.`;
    }
    if (folders.length === 0 || folders.some((folder) => !/^\/[^/]/.test(folder))) {
      yield `folderRoles must give ${name} folders such as /home/ana or /reference:ro, not "${folders.join(", ")}".`;
    }
  }
}

function* roleProblems({ appRoles = [] }: BerthProps): Generator<string> {
  for (const role of appRoles) {
    if (typeof role !== "string" || Token.isUnresolved(role)) continue;
    if (!/^arn:[\w-]+:iam::\d{12}:role\/[\w+=,.@/-]+\*?$/.test(role)) {
      yield `appRoles takes ARNs such as arn:aws:iam::123456789012:role/berth-user-*, not "${role}".`;
    }
  }
}

export function checkProps(props: BerthProps): void {
  const finders = [addressProblems, edgeProblems, sizeProblems, placementProblems, roleProblems, folderProblems];
  const problems = finders.flatMap((find) => [...find(props)]);
  if (problems.length > 0) throw synthError(problems);
}
