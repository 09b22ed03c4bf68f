import { aws_ec2 as ec2 } from "aws-cdk-lib";
import type { Construct } from "constructs";
import { synthError } from "../shared/aws/synth-error.ts";
import { acknowledge } from "./acknowledge.ts";

const { ECR, ECR_DOCKER, CLOUDWATCH_LOGS, SECRETS_MANAGER, LAMBDA, ECS, ELASTIC_LOAD_BALANCING, SSM } =
  ec2.InterfaceVpcEndpointAwsService;

/** Free, and they keep image layers and table calls off the NAT gateway's bill. */
const gateways = {
  s3: { id: "S3", service: ec2.GatewayVpcEndpointAwsService.S3 },
  dynamodb: { id: "DynamoDb", service: ec2.GatewayVpcEndpointAwsService.DYNAMODB },
};

/** What the proxy calls, and what Fargate calls to start a task. */
const interfaces = {
  "ecr.api": ECR,
  "ecr.dkr": ECR_DOCKER,
  logs: CLOUDWATCH_LOGS,
  secretsmanager: SECRETS_MANAGER,
  lambda: LAMBDA,
  ecs: ECS,
  elasticloadbalancing: ELASTIC_LOAD_BALANCING,
  ssm: SSM,
};

export function newVpc(scope: Construct, natGateways: number): ec2.Vpc {
  const { PUBLIC, PRIVATE_WITH_EGRESS, PRIVATE_ISOLATED } = ec2.SubnetType;
  const vpc = new ec2.Vpc(scope, "Vpc", {
    maxAzs: 2,
    natGateways,
    // Every task takes an address. The layout is the same with and without NAT, so that a switch moves no subnet.
    subnetConfiguration: [
      { name: "Public", subnetType: PUBLIC, cidrMask: 18, mapPublicIpOnLaunch: false },
      { name: "Private", subnetType: natGateways > 0 ? PRIVATE_WITH_EGRESS : PRIVATE_ISOLATED, cidrMask: 18 },
    ],
    gatewayEndpoints: Object.fromEntries(Object.values(gateways).map(({ id, service }) => [id, { service }])),
    restrictDefaultSecurityGroup: false,
  });
  acknowledge(vpc, { VPC7: "Flow logs are billed by volume. Whoever wants them calls vpc.addFlowLog." });
  return vpc;
}

const known = [...Object.keys(gateways), ...Object.keys(interfaces)];
/** Only `ecs-managed-secrets` with a parameter needs Systems Manager. */
const needed = known.filter((name) => name !== "ssm");

export function missingEndpoints(wanted: boolean | readonly string[] = false, hasGateways = false): string[] {
  if (wanted === true) return [];
  return needed.filter((name) => !(wanted || []).includes(name) && !(hasGateways && name in gateways));
}

/** Balancers, endpoints and file systems take one subnet in a zone. The CDK ignores `onePerAz` beside a list. */
export function onePerZone(selection: ec2.SubnetSelection = {}): ec2.SubnetSelection {
  const subnets = selection.subnets && ec2.SubnetFilter.onePerAz().selectSubnets(selection.subnets);
  return { ...selection, onePerAz: true, subnets };
}

interface EndpointProps {
  vpc: ec2.IVpc;
  wanted: true | readonly string[];
  subnets: ec2.SubnetSelection | undefined;
  /** A VPC of Berth's own has the gateways already. */
  hasGateways: boolean;
}

/** A VPC of one's own may have some already, and a second for one service is refused. Hence the list. */
export function addEndpoints(scope: Construct, { vpc, wanted, subnets, hasGateways }: EndpointProps): Construct[] {
  const names = wanted === true ? needed : wanted;
  const unknown = names.filter((name) => !known.includes(name));
  if (unknown.length > 0) {
    throw synthError([`vpcEndpoints takes true, or some of ${known.join(", ")}; not "${unknown.join('", "')}".`]);
  }
  const chosen = <T>(services: Record<string, T>): Array<[string, T]> =>
    Object.entries(services).filter(([name]) => names.includes(name));

  const made: Construct[] = chosen(hasGateways ? {} : gateways).map(
    ([name, { service }]) => new ec2.GatewayVpcEndpoint(scope, `Endpoint-${name}`, { vpc, service }),
  );
  if (chosen(interfaces).length === 0) return made;
  // Their private names answer for the whole VPC, so all of it must be let in.
  const group = new ec2.SecurityGroup(scope, "EndpointGroup", { vpc, allowAllOutbound: false });
  group.addIngressRule(ec2.Peer.ipv4(vpc.vpcCidrBlock), ec2.Port.HTTPS, "The VPC");
  acknowledge(group, { EC23: "It admits the VPC's own range." });
  const common = { vpc, subnets: onePerZone(subnets), securityGroups: [group], open: false };
  return made.concat(
    chosen(interfaces).map(
      ([name, service]) => new ec2.InterfaceVpcEndpoint(scope, `Endpoint-${name}`, { ...common, service }),
    ),
  );
}

/** The subnets with these ids, of a VPC that was looked up. */
export function subnetsById(vpc: ec2.IVpc, option: string, ids: string[]): ec2.SubnetSelection | undefined {
  // The first synthesis has a dummy VPC. The CLI looks up the real one, and runs the app again.
  if (vpc.selectSubnets().isPendingLookup) return undefined;
  const all = [...vpc.privateSubnets, ...vpc.isolatedSubnets, ...vpc.publicSubnets];
  const missing = ids.filter((id) => !all.some(({ subnetId }) => subnetId === id));
  if (missing.length > 0) {
    throw synthError([
      `-c ${option} names ${missing.join(", ")}, but ${vpc.vpcId} has ${all.map((one) => one.subnetId).join(", ")}. ` +
        "If the VPC has changed, run: npx cdk context --clear",
    ]);
  }
  return { subnets: all.filter(({ subnetId }) => ids.includes(subnetId)) };
}

export function balancerSubnetsOf(
  vpc: ec2.IVpc,
  isPrivate: boolean,
  chosen?: ec2.SubnetSelection,
): ec2.SubnetSelection {
  const refuse = (problem: string): never => {
    throw synthError([problem]);
  };
  if (!chosen && !isPrivate && vpc.publicSubnets.length === 0) {
    refuse("The VPC has no public subnets for the load balancer. Set internal (-c internal=true), or use cloudFront.");
  }
  const selection = onePerZone(chosen ?? { subnetType: isPrivate ? undefined : ec2.SubnetType.PUBLIC });
  const { subnets, isPendingLookup } = vpc.selectSubnets(selection);
  if (!chosen || isPendingLookup) return selection;
  if (subnets.length < 2) refuse("balancerSubnets must lie in two zones or more.");
  const closed = isPrivate ? [] : subnets.filter((subnet) => !vpc.publicSubnets.includes(subnet));
  if (closed.length > 0) {
    const ids = closed.map(({ subnetId }) => subnetId).join(", ");
    refuse(`balancerSubnets has the private ${ids}, where nobody could connect. Name public ones, or set internal.`);
  }
  return selection;
}
