import { type aws_elasticloadbalancingv2 as elb, aws_wafv2 as waf } from "aws-cdk-lib";
import { Construct } from "constructs";

interface FirewallProps {
  readonly loadBalancer: elb.ApplicationLoadBalancer;
  readonly contextPath: string;
  readonly loginRateLimit: number | undefined;
  readonly behindCloudFront: boolean;
}

const WINDOW_SECONDS = 300;
/** A class that signs in from one address fits. */
const DEFAULT_LIMIT = 300;

const visibility = (metricName: string): waf.CfnWebACL.VisibilityConfigProperty => ({
  metricName,
  cloudWatchMetricsEnabled: true,
  // Samples would hold users' cookies.
  sampledRequestsEnabled: false,
});

function is(
  fieldToMatch: waf.CfnWebACL.FieldToMatchProperty,
  searchString: string,
  ...steps: string[]
): waf.CfnWebACL.StatementProperty {
  const textTransformations = steps.map((type, priority) => ({ type, priority }));
  return { byteMatchStatement: { fieldToMatch, searchString, positionalConstraint: "EXACTLY", textTransformations } };
}

/** Limits password attempts by address. It has no managed rules: they take notebooks and uploads for attacks. */
export class Firewall extends Construct {
  readonly webAcl: waf.CfnWebACL;

  constructor(scope: Construct, id: string, props: FirewallProps) {
    super(scope, id);
    const statements = [
      is({ method: {} }, "POST", "NONE"),
      is({ uriPath: {} }, `${props.contextPath}/login`, "URL_DECODE", "NORMALIZE_PATH"),
    ];
    const byAddress = props.behindCloudFront
      ? {
          aggregateKeyType: "FORWARDED_IP",
          forwardedIpConfig: { headerName: "X-Forwarded-For", fallbackBehavior: "MATCH" },
        }
      : { aggregateKeyType: "IP" };
    const content = "Too many sign-ins from your network. Try again in five minutes.";
    this.webAcl = new waf.CfnWebACL(this, "WebAcl", {
      scope: "REGIONAL",
      defaultAction: { allow: {} },
      visibilityConfig: visibility("Berth"),
      customResponseBodies: { tooMany: { contentType: "TEXT_PLAIN", content } },
      rules: [
        {
          name: "LoginRate",
          priority: 0,
          action: { block: { customResponse: { responseCode: 429, customResponseBodyKey: "tooMany" } } },
          visibilityConfig: visibility("BerthLoginRate"),
          statement: {
            rateBasedStatement: {
              ...byAddress,
              limit: props.loginRateLimit ?? DEFAULT_LIMIT,
              evaluationWindowSec: WINDOW_SECONDS,
              scopeDownStatement: { andStatement: { statements } },
            },
          },
        },
      ],
    });
    const resourceArn = props.loadBalancer.loadBalancerArn;
    new waf.CfnWebACLAssociation(this, "Association", { resourceArn, webAclArn: this.webAcl.attrArn });
  }
}
