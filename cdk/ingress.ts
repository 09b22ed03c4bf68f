import {
  Annotations,
  aws_certificatemanager as acm,
  Duration,
  aws_ec2 as ec2,
  aws_elasticloadbalancingv2 as elb,
  aws_route53 as route53,
  aws_route53_targets as targets,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import {
  BALANCER_IDLE_SECONDS,
  DELETABLE_DRAIN_SECONDS,
  HEALTH_PATH,
  ports,
  type SetupSteps,
} from "../shared/aws/constants.ts";
import { synthError } from "../shared/aws/synth-error.ts";
import { acknowledge } from "./acknowledge.ts";
import { isInZone } from "./check-props.ts";
import { Edge } from "./cloud-front.ts";
import { Firewall } from "./firewall.ts";
import { balancerSubnetsOf } from "./network.ts";
import type { BerthProps } from "./props.ts";
import type { Setup } from "./setup.ts";

interface IngressProps extends BerthProps {
  readonly vpc: ec2.IVpc;
  /** `proxy.app-domain`, when instances have host names of their own. */
  readonly appDomain: string | undefined;
  readonly contextPath: string;
  readonly setup: Setup;
  readonly steps: Omit<SetupSteps["Layout"], "Layout">;
}

/** The load balancer, with its names and certificates, and what stands in front of it. */
export class Ingress extends Construct {
  readonly loadBalancer: elb.ApplicationLoadBalancer;
  readonly targetGroup: elb.ApplicationTargetGroup;
  /** With `cloudFront`. */
  readonly edge: Edge | undefined;
  /** With `waf`. */
  readonly firewall: Firewall | undefined;
  /** How long a replica that is being replaced keeps its connections. */
  readonly drainTime: Duration;
  /** Scheme and host. */
  readonly origin: string;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: IngressProps,
  ) {
    super(scope, id);
    const { domain, hostedZone, appDomain, allowHttp, cloudFront = false, contextPath, loginRateLimit } = props;
    this.drainTime = props.proxy?.drainTime ?? Duration.hours(1);
    // A target group belongs to one balancer. With ids of their own, CloudFront's pair can replace the other.
    const loadBalancer = this.newLoadBalancer(cloudFront ? "PrivateBalancer" : "Balancer");
    this.loadBalancer = loadBalancer;
    this.targetGroup = this.newTargetGroup(cloudFront ? "PrivateTargets" : "Targets");

    const defaultTargetGroups = [this.targetGroup];
    const appZone = props.appHostedZone ?? (appDomain && isInZone(appDomain, hostedZone) ? hostedZone : undefined);
    if (cloudFront) {
      this.edge = this.newEdge();
    } else if (allowHttp) {
      this.listen("Http", 80, { defaultTargetGroups });
    } else {
      const certificates = this.certificates(appZone);
      const redirect = elb.ListenerAction.redirect({ protocol: "HTTPS", port: "443", permanent: true });
      this.listen("Https", 443, { defaultTargetGroups, certificates, sslPolicy: elb.SslPolicy.RECOMMENDED_TLS });
      this.listen("Http", 80, { defaultAction: redirect });
    }

    const balancer = cloudFront ? "cloudFront" : props.internal ? "internal" : "public";
    const guard = props.setup.guard({ balancer, allowedCidrs: props.allowedCidrs ? "yes" : "no" }, props.steps);
    for (const part of [loadBalancer.node.defaultChild, this.edge]) part?.node.addDependency(guard);

    this.origin = `${allowHttp ? "http" : "https"}://${domain ?? this.address}`;
    if (props.waf) {
      this.firewall = new Firewall(this, "Firewall", {
        loadBalancer,
        contextPath,
        loginRateLimit,
        behindCloudFront: cloudFront,
      });
    }
    if (domain && hostedZone) this.record("Record", domain, hostedZone);
    if (appDomain && appZone) this.record("AppRecord", `*.${appDomain}`, appZone);
    if (appDomain && !appZone) {
      const cover = allowHttp || props.appCertificate ? "" : ", and check that the certificate covers that name";
      const advice = `No hosted zone holds proxy.app-domain: point *.${appDomain} at ${cloudFront ? "CloudFront" : "the load balancer"}${cover}.`;
      Annotations.of(this).addWarningV2("berth:app-domain", advice);
    }
  }

  /** The host name that a domain must point at. */
  get address(): string {
    return this.edge?.distribution.distributionDomainName ?? this.loadBalancer.loadBalancerDnsName;
  }

  private newEdge(): Edge {
    const { domain, appDomain, certificate, allowedCidrs, cloudFrontTimeout: timeout, setup } = this.props;
    if (appDomain && !domain) {
      throw synthError(["proxy.app-domain needs a domain and a certificate: CloudFront's own name has no subdomains."]);
    }
    const { loadBalancer } = this;
    loadBalancer.addListener("Http", { port: 80, open: false, defaultTargetGroups: [this.targetGroup] });
    // Only CloudFront, and not the VPC: an app could otherwise claim any client address.
    loadBalancer.connections.allowFrom(
      ec2.Peer.prefixList(setup.cloudFrontPrefixListId()),
      ec2.Port.HTTP,
      "CloudFront",
    );
    const domainNames = [domain ?? [], appDomain ? `*.${appDomain}` : []].flat();
    return new Edge(this, "Edge", { loadBalancer, domainNames, certificate, allowedCidrs, timeout });
  }

  private newLoadBalancer(id: string): elb.ApplicationLoadBalancer {
    const { vpc, internal, cloudFront, accessLogs, allowedCidrs, deletionProtection } = this.props;
    const isPrivate = Boolean(internal || cloudFront);
    const vpcSubnets = balancerSubnetsOf(vpc, isPrivate, this.props.balancerSubnets);
    const securityGroup = new ec2.SecurityGroup(this, cloudFront ? "PrivateGroup" : "Group", {
      vpc,
      allowAllOutbound: false,
    });
    const loadBalancer = new elb.ApplicationLoadBalancer(this, id, {
      vpc,
      securityGroup,
      vpcSubnets,
      internetFacing: !isPrivate,
      idleTimeout: Duration.seconds(BALANCER_IDLE_SECONDS),
      preserveHostHeader: true,
      // The last address is then the viewer's, which CloudFront added, and not CloudFront's own.
      xffHeaderProcessingMode: cloudFront ? elb.XffHeaderProcessingMode.PRESERVE : undefined,
      deletionProtection,
    });
    if (accessLogs) loadBalancer.logAccessLogs(accessLogs);
    else acknowledge(loadBalancer, { ELB2: "URLs can hold users' data, so they are kept only with accessLogs." });
    if (!allowedCidrs) acknowledge(securityGroup, { EC23: "The portal has its own login; allowedCidrs narrows it." });
    return loadBalancer;
  }

  private newTargetGroup(id: string): elb.ApplicationTargetGroup {
    return new elb.ApplicationTargetGroup(this, id, {
      vpc: this.props.vpc,
      port: ports.public,
      protocol: elb.ApplicationProtocol.HTTP,
      targetType: elb.TargetType.IP,
      // The rest of a longer time is added once the service exists.
      deregistrationDelay: Duration.seconds(Math.min(this.drainTime.toSeconds(), DELETABLE_DRAIN_SECONDS)),
      healthCheck: {
        port: String(ports.management),
        path: HEALTH_PATH,
        interval: Duration.seconds(10),
        timeout: Duration.seconds(5),
        healthyThresholdCount: 2,
        unhealthyThresholdCount: 3,
      },
    });
  }

  private listen(id: string, port: number, props: elb.BaseApplicationListenerProps): void {
    this.loadBalancer.addListener(id, { ...props, port, open: false });
    for (const cidr of this.props.allowedCidrs ?? ["0.0.0.0/0"]) {
      this.loadBalancer.connections.allowFrom(ec2.Peer.ipv4(cidr), ec2.Port.tcp(port), "Browsers");
    }
  }

  /** The wildcard has a certificate of its own, so that changing `proxy.app-domain` leaves the portal's alone. */
  private certificates(appZone: route53.IHostedZone | undefined): acm.ICertificate[] {
    const { domain, certificate, hostedZone, appDomain, appCertificate } = this.props;
    const portal = certificate ?? (domain && hostedZone && this.issue("Certificate", domain, hostedZone));
    const apps = appDomain && (appCertificate ?? (appZone && this.issue("AppCertificate", `*.${appDomain}`, appZone)));
    return [...(portal ? [portal] : []), ...(apps ? [apps] : [])];
  }

  private issue(id: string, domainName: string, zone: route53.IHostedZone): acm.ICertificate {
    return new acm.Certificate(this, id, { domainName, validation: acm.CertificateValidation.fromDns(zone) });
  }

  private record(id: string, name: string, zone: route53.IHostedZone): void {
    const { edge, loadBalancer } = this;
    const alias = edge ? new targets.CloudFrontTarget(edge.distribution) : new targets.LoadBalancerTarget(loadBalancer);
    const target = route53.RecordTarget.fromAlias(alias);
    new route53.ARecord(this, id, { zone, recordName: `${name}.`, target });
  }
}
