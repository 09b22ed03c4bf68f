// The domain, its zones and its certificates.
import { ACMClient, DescribeCertificateCommand } from "@aws-sdk/client-acm";
import { GetHostedZoneCommand, Route53Client } from "@aws-sdk/client-route-53";
import { clock } from "../../base/clock.ts";
import { DAY } from "../../base/time.ts";
import { type Account, placeOf } from "./account.ts";
import { about, ask, check, type Finding, ok, problem, type Result, together, warning } from "./finding.ts";
import { isLiteral, type Plan } from "./plan.ts";

const CLOUDFRONT_REGION = "us-east-1";
/** ACM has renewed its own certificates well before. */
const EXPIRY_WARNING_MS = 30 * DAY;

interface ZoneUse {
  zone: { name: string; id: string };
  /** The name that gets a record in it. */
  holds: string | undefined;
  /** Whether ACM must find its validation record there. */
  validates: boolean;
}

const plain = (name: string): string => name.replace(/\.$/, "").toLowerCase();
const isInZone = (name: string, zone: string): boolean => `.${plain(name)}`.endsWith(`.${plain(zone)}`);

/** A wildcard stands for exactly one label. */
function covers(pattern: string, name: string): boolean {
  return plain(pattern) === plain(name) || plain(pattern) === plain(name).replace(/^[^.]+/, "*");
}

async function checkZone(account: Account, { zone, holds, validates }: ZoneUse): Promise<Result> {
  const call = account.client(Route53Client).send(new GetHostedZoneCommand({ Id: zone.id }));
  const found = (await ask("route53:GetHostedZone", call, "NoSuchHostedZone", "InvalidInput"))?.HostedZone;
  const lookUp = account.aws("route53 list-hosted-zones-by-name", { "dns-name": zone.name });
  if (!found) return problem(`Account ${account.id} has no zone ${zone.id}.`, lookUp);
  const name = plain(found.Name ?? "");
  if (name !== plain(zone.name)) return problem(`${zone.id} is the zone of ${name}.`, lookUp);
  if (holds && !isInZone(holds, name)) return problem(`${holds} does not lie in it.`, "Name the zone that holds it.");
  if (validates && found.Config?.PrivateZone) {
    const text = "It is private, so ACM could not validate a certificate in it and the deploy would hang.";
    return problem(text, "Name a public zone, or give a certificate's ARN.");
  }
  return ok(`${zone.id} exists.`);
}

async function checkCertificate(account: Account, arn: string, names: string[], region: string): Promise<Result> {
  const more = names.length > 1 ? { "subject-alternative-names": names[1] } : {};
  const values = { "domain-name": names[0] ?? "DOMAIN", ...more, "validation-method": "DNS", region };
  const request = account.aws("acm request-certificate", values);
  const place = placeOf(arn);
  if (!/^arn:[\w-]+:acm:/.test(arn)) {
    return problem("That is not the ARN of a certificate in ACM.", account.aws("acm list-certificates", { region }));
  }
  if (place.region !== region) return problem(`It is in ${place.region}, and must be in ${region}.`, request);
  if (place.account !== account.id) return problem(`It is not in account ${account.id}.`, request);

  const call = account.client(ACMClient, region).send(new DescribeCertificateCommand({ CertificateArn: arn }));
  const found = (await ask("acm:DescribeCertificate", call, "ResourceNotFoundException"))?.Certificate;
  if (!found) return problem("It does not exist.", request);
  const has = [...new Set([found.DomainName ?? [], found.SubjectAlternativeNames ?? []].flat())];
  const missing = names.filter((name) => !has.some((pattern) => covers(pattern, name)));
  if (missing.length > 0) return problem(`It is for ${has.join(", ")}, not for ${missing.join(" or ")}.`, request);
  if (found.Status === "PENDING_VALIDATION") {
    const records = (found.DomainValidationOptions ?? []).flatMap(({ ResourceRecord: record }) =>
      record ? `${record.Name} ${record.Type} ${record.Value}` : [],
    );
    const cure = records.length > 0 ? `Add to DNS: ${[...new Set(records)].join("; ")}` : "Answer ACM's email.";
    return problem("It has not been validated yet.", cure);
  }
  if (found.Status !== "ISSUED") return problem(`Its status is ${found.Status}.`, request);
  if (found.NotAfter && Number(found.NotAfter) - clock.now() < EXPIRY_WARNING_MS) {
    return warning(`It expires on ${found.NotAfter.toISOString().slice(0, 10)}.`, request);
  }
  return ok(`It is issued, and covers ${names.join(" and ") || has.join(", ")}.`);
}

function judgeScheme({ options, config }: Plan): Result | Result[] {
  const [domain, certificate] = [options.text("domain"), options.text("certificateArn")];
  if (options.flag("cloudFront")) {
    if (domain && !certificate) {
      const cure = `Give -c certificateArn of a certificate in ${CLOUDFRONT_REGION}, or leave out the domain.`;
      return problem(`With cloudFront, ${domain} needs a certificate.`, cure);
    }
    if (domain) return [];
    return config.appDomain
      ? problem(
          "CloudFront's own name has no subdomains for proxy.app-domain.",
          "Give -c domain and -c certificateArn.",
        )
      : ok("HTTPS under CloudFront's own name, which needs no certificate.");
  }
  if (options.flag("allowHttp")) {
    const cure = "Replace -c allowHttp=true with -c cloudFront=true.";
    return options.flag("cognito") && !options.text("publicUrl")?.startsWith("https:")
      ? problem("Cognito sends users back only to HTTPS.", cure)
      : warning("Plain HTTP: passwords and cookies cross the network unencrypted.", cure);
  }
  if (domain && (certificate || options.text("hostedZone"))) return [];
  const cure = "Give -c cloudFront=true, or -c domain with -c hostedZone or -c certificateArn.";
  return problem("Nothing says how users reach Berth over HTTPS.", cure);
}

/** Follows the deploy's choice of which certificate serves which name. */
export function checkAddress(account: Account, plan: Plan): Promise<Finding[]> {
  const { options, config } = plan;
  const [domain, portal, apps] = ["domain", "certificateArn", "appCertificateArn"].map((name) => options.text(name));
  const [zone, ownAppZone] = [options.zone("hostedZone"), options.zone("appHostedZone")];
  const cloudFront = options.flag("cloudFront");
  const issues = !cloudFront && !options.flag("allowHttp");
  const wildcard = isLiteral(config.appDomain) ? `*.${config.appDomain}` : undefined;
  const appZone = ownAppZone ?? (wildcard && zone && isInZone(wildcard, zone.name) ? zone : undefined);
  const issuesWildcard = issues && wildcard !== undefined && !apps && appZone !== undefined;
  const needsPortals = wildcard !== undefined && (cloudFront || (issues && !apps && !appZone));

  const checks: Array<Finding[] | Promise<Finding[]>> = [about("Address", judgeScheme(plan))];
  const addZone = (use: ZoneUse): unknown => checks.push(check(`Zone ${use.zone.name}`, () => checkZone(account, use)));
  const addCertificate = (option: string, arn: string, names: Array<string | undefined>): void => {
    const region = cloudFront ? CLOUDFRONT_REGION : account.region;
    const named = names.filter((name) => name !== undefined);
    checks.push(check(`Certificate of -c ${option}`, () => checkCertificate(account, arn, named, region)));
  };
  if (zone) addZone({ zone, holds: domain, validates: (issues && !portal) || (issuesWildcard && appZone === zone) });
  if (ownAppZone) addZone({ zone: ownAppZone, holds: wildcard, validates: issuesWildcard });
  if (portal) addCertificate("certificateArn", portal, [domain, needsPortals ? wildcard : undefined]);
  if (apps) addCertificate("appCertificateArn", apps, [wildcard]);
  if (needsPortals && !portal && zone && !cloudFront) {
    const cure = "Give -c appHostedZone or -c appCertificateArn.";
    checks.push(about("Address", problem(`No certificate would cover ${wildcard}.`, cure)));
  }
  return together(checks);
}
