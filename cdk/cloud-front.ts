import {
  type aws_certificatemanager as acm,
  aws_cloudfront as cloudfront,
  Duration,
  type aws_elasticloadbalancingv2 as elb,
  aws_cloudfront_origins as origins,
  Stack,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import { acknowledge } from "./acknowledge.ts";

interface EdgeProps {
  readonly loadBalancer: elb.ApplicationLoadBalancer;
  readonly domainNames: string[];
  readonly certificate: acm.ICertificate | undefined;
  readonly allowedCidrs: readonly string[] | undefined;
  readonly timeout: Duration | undefined;
}

/** The most that CloudFront allows before its quota is raised. */
const DEFAULT_TIMEOUT = Duration.seconds(120);

/** CloudFront keeps these for ten seconds unless told not to, and one user's refusal is not another's. */
const ERRORS = [400, 403, 404, 405, 414, 500, 501, 502, 503, 504];

/**
 * Runs at the edge, before each request. CloudFront adds the viewer's address to `X-Forwarded-For`, and a WAF reads
 * the first one there, so what the viewer wrote itself has to go.
 */
function viewerRequestCode(allowedCidrs: readonly string[] | undefined): string {
  return `var allowed = ${JSON.stringify(allowedCidrs ?? ["0.0.0.0/0"])};
function numberOf(address) {
  return address.split(".").reduce(function (sum, part) { return sum * 256 + Number(part); }, 0);
}
function holds(range, address) {
  var parts = range.split("/");
  var size = Math.pow(2, 32 - Number(parts[1]));
  return size === 4294967296 || Math.floor(numberOf(parts[0]) / size) === Math.floor(numberOf(address) / size);
}
function handler(event) {
  if (!allowed.some(function (range) { return holds(range, event.viewer.ip); })) {
    return { statusCode: 403, statusDescription: "Forbidden", body: "This site is not open to your network." };
  }
  delete event.request.headers["x-forwarded-for"];
  return event.request;
}`;
}

/** HTTPS for a private balancer. It passes every request on as it came, and caches nothing. */
export class Edge extends Construct {
  readonly distribution: cloudfront.Distribution;

  constructor(scope: Construct, id: string, props: EdgeProps) {
    super(scope, id);
    const origin = origins.VpcOrigin.withApplicationLoadBalancer(props.loadBalancer, {
      // Unique in the account, across regions.
      vpcOriginName: `berth-${this.node.addr.slice(-12)}-${Stack.of(this).region}`,
      // This hop stays inside AWS's network, and a balancer's own name can have no certificate.
      protocolPolicy: cloudfront.OriginProtocolPolicy.HTTP_ONLY,
      readTimeout: props.timeout ?? DEFAULT_TIMEOUT,
      keepaliveTimeout: Duration.seconds(60),
      // Otherwise a slow GET is sent to the app three times.
      connectionAttempts: 1,
    });
    const viewerRequest = new cloudfront.Function(this, "ViewerRequest", {
      runtime: cloudfront.FunctionRuntime.JS_2_0,
      code: cloudfront.FunctionCode.fromInline(viewerRequestCode(props.allowedCidrs)),
    });
    this.distribution = new cloudfront.Distribution(this, "Distribution", {
      comment: `Berth: ${Stack.of(this).stackName}`,
      domainNames: props.certificate && props.domainNames,
      certificate: props.certificate,
      // As without CloudFront. `allowedCidrs` has IPv4 ranges.
      enableIpv6: false,
      errorResponses: ERRORS.map((httpStatus) => ({ httpStatus, ttl: Duration.seconds(0) })),
      defaultBehavior: {
        origin,
        viewerProtocolPolicy: cloudfront.ViewerProtocolPolicy.REDIRECT_TO_HTTPS,
        allowedMethods: cloudfront.AllowedMethods.ALLOW_ALL,
        cachePolicy: cloudfront.CachePolicy.CACHING_DISABLED,
        originRequestPolicy: cloudfront.OriginRequestPolicy.ALL_VIEWER,
        compress: false,
        functionAssociations: [{ function: viewerRequest, eventType: cloudfront.FunctionEventType.VIEWER_REQUEST }],
      },
    });
    acknowledge(this.distribution, {
      CFR1: "The portal has its own login; allowedCidrs narrows it.",
      CFR2: "With waf, the web ACL is on the balancer, which needs no stack in us-east-1.",
      CFR3: "URLs can hold users' data, so they are kept only with accessLogs, at the balancer.",
      CFR4: "Without a certificate of one's own, CloudFront offers no choice of TLS versions.",
      CFR5: "The origin is private, and reached inside AWS's network.",
    });
  }
}
