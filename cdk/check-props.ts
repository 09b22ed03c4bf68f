import { type aws_route53 as route53, Token } from "aws-cdk-lib";
import { synthError } from "./errors.ts";
import type { BerthProps } from "./props.ts";

/** Whether a zone can hold the records of a name. Names that are known only at deploy are accepted. */
export function isInZone(name: string, zone: route53.IHostedZone | undefined): boolean {
  if (!zone) return false;
  if (Token.isUnresolved(name) || Token.isUnresolved(zone.zoneName)) return true;
  return `.${name}`.toLowerCase().endsWith(`.${zone.zoneName.replace(/\.$/, "").toLowerCase()}`);
}

function* addressProblems({ domain, certificate, hostedZone, allowHttp, allowedCidrs }: BerthProps): Generator<string> {
  if (!allowHttp && !(domain && (certificate || hostedZone))) {
    yield "HTTPS needs a domain, with a certificate or a hosted zone (-c domain=… -c certificateArn=…). " +
      "To try Berth over plain HTTP, set allowHttp (-c allowHttp=true).";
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

function* sizeProblems({ proxy = {}, appOutboundPorts = [] }: BerthProps): Generator<string> {
  const { minReplicas = 2, maxReplicas = Infinity, drainTime, outboundPorts = [] } = proxy;
  if (minReplicas < 2) yield "proxy.minReplicas must be at least 2, so that losing a replica is no outage.";
  if (maxReplicas < minReplicas) yield `proxy.maxReplicas must be at least ${minReplicas}, the fewest replicas.`;
  if (drainTime && drainTime.toSeconds() > 3600) yield "proxy.drainTime can be an hour at most, the balancer's limit.";
  for (const port of [...outboundPorts, ...appOutboundPorts]) {
    if (!Number.isInteger(port) || port < 1 || port > 65535) yield `${port} is not a TCP port.`;
  }
}

function* placementProblems(props: BerthProps): Generator<string> {
  for (const key of ["vpc", "publicIps", "natGateways", "fileSystem"] as const) {
    if (props.data && props[key] !== undefined) yield `${key} has no effect beside data. Give it to BerthData.`;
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
  const problems = [addressProblems, sizeProblems, placementProblems, roleProblems].flatMap((find) => [...find(props)]);
  if (problems.length > 0) throw synthError(problems);
}
