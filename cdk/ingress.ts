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
import { BALANCER_IDLE_SECONDS, HEALTH_PATH, ports } from "../shared/aws/constants.ts";
import { acknowledge } from "./acknowledge.ts";
import { isInZone } from "./check-props.ts";
import type { BerthProps } from "./props.ts";

interface IngressProps extends BerthProps {
  readonly vpc: ec2.IVpc;
  /** `proxy.app-domain`, when instances have host names of their own. */
  readonly appDomain: string | undefined;
}

/** The load balancer, with its names and certificates. */
export class Ingress extends Construct {
  readonly loadBalancer: elb.ApplicationLoadBalancer;
  readonly targetGroup: elb.ApplicationTargetGroup;
  /** Scheme and host. */
  readonly origin: string;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: IngressProps,
  ) {
    super(scope, id);
    const { domain, hostedZone, appDomain, allowHttp } = props;
    this.loadBalancer = this.newLoadBalancer();
    this.targetGroup = this.newTargetGroup();
    this.origin = `${allowHttp ? "http" : "https"}://${domain ?? this.loadBalancer.loadBalancerDnsName}`;

    const defaultTargetGroups = [this.targetGroup];
    const appZone = props.appHostedZone ?? (appDomain && isInZone(appDomain, hostedZone) ? hostedZone : undefined);
    if (allowHttp) {
      this.listen("Http", 80, { defaultTargetGroups });
    } else {
      const certificates = this.certificates(appZone);
      const redirect = elb.ListenerAction.redirect({ protocol: "HTTPS", port: "443", permanent: true });
      this.listen("Https", 443, { defaultTargetGroups, certificates, sslPolicy: elb.SslPolicy.RECOMMENDED_TLS });
      this.listen("Http", 80, { defaultAction: redirect });
    }

    if (domain && hostedZone) this.record("Record", domain, hostedZone);
    if (appDomain && appZone) this.record("AppRecord", `*.${appDomain}`, appZone);
    if (appDomain && !appZone) {
      const cover = allowHttp || props.appCertificate ? "" : ", and check that the certificate covers that name";
      const advice = `No hosted zone holds proxy.app-domain: point *.${appDomain} at the load balancer${cover}.`;
      Annotations.of(this).addWarningV2("berth:app-domain", advice);
    }
  }

  private newLoadBalancer(): elb.ApplicationLoadBalancer {
    const { vpc, internal, accessLogs, allowedCidrs } = this.props;
    const securityGroup = new ec2.SecurityGroup(this, "Group", { vpc, allowAllOutbound: false });
    const loadBalancer = new elb.ApplicationLoadBalancer(this, "Balancer", {
      vpc,
      securityGroup,
      vpcSubnets: { onePerAz: true, subnetType: internal ? undefined : ec2.SubnetType.PUBLIC },
      internetFacing: !internal,
      idleTimeout: Duration.seconds(BALANCER_IDLE_SECONDS),
      preserveHostHeader: true,
    });
    if (accessLogs) loadBalancer.logAccessLogs(accessLogs);
    else acknowledge(loadBalancer, { ELB2: "URLs can hold users' data, so they are kept only with accessLogs." });
    if (!allowedCidrs) acknowledge(securityGroup, { EC23: "The portal has its own login; allowedCidrs narrows it." });
    return loadBalancer;
  }

  private newTargetGroup(): elb.ApplicationTargetGroup {
    return new elb.ApplicationTargetGroup(this, "Targets", {
      vpc: this.props.vpc,
      port: ports.public,
      protocol: elb.ApplicationProtocol.HTTP,
      targetType: elb.TargetType.IP,
      deregistrationDelay: this.props.proxy?.drainTime ?? Duration.hours(1),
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
    const target = route53.RecordTarget.fromAlias(new targets.LoadBalancerTarget(this.loadBalancer));
    new route53.ARecord(this, id, { zone, recordName: `${name}.`, target });
  }
}
