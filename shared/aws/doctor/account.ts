import { GetCallerIdentityCommand, STSClient, type STSClientResolvedConfig } from "@aws-sdk/client-sts";
import { clientSettings } from "../../base/aws-clients.ts";
import { partitionOf } from "../../base/aws-partition.ts";
import { describeError } from "../../base/errors.ts";
import { about, type Finding, ok, problem } from "./finding.ts";

export interface Target {
  profile?: string;
  region?: string;
}

type Credentials = STSClientResolvedConfig["credentials"];
type ClientSettings = typeof clientSettings & Target & { credentials: Credentials };

const quoted = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** The account and region that a deploy would go to. */
export class Account {
  readonly partition: string;
  private readonly clients = new Map<unknown, Record<string, unknown>>();

  constructor(
    readonly id: string,
    readonly region: string,
    private readonly profile: string | undefined,
    private readonly credentials: Credentials,
  ) {
    this.partition = partitionOf(region);
  }

  client<Client>(Kind: new (settings: ClientSettings) => Client, region = this.region): Client {
    const { profile, credentials, clients } = this;
    const byRegion = clients.get(Kind) ?? {};
    clients.set(Kind, byRegion);
    byRegion[region] ??= new Kind({ ...clientSettings, profile, region, credentials });
    return byRegion[region] as Client;
  }

  /** A command line for this profile. Each value is one word, whatever it holds. */
  command(start: string, values: Record<string, string | number | undefined> = {}): string {
    const options = Object.entries({ ...values, profile: this.profile }).filter(([, value]) => value !== undefined);
    return [start, ...options.map(([name, value]) => `--${name} ${quoted(String(value))}`)].join(" ");
  }

  /** A command of the AWS CLI, by default in this region. */
  aws(words: string, values: Record<string, string | number | undefined> = {}): string {
    return this.command(`aws ${words}`, { ...values, region: values.region ?? this.region });
  }
}

/** The region and the account of an ARN. Both are undefined for anything else. */
export function placeOf(arn: string): { region?: string; account?: string } {
  const [start, , , region, account] = arn.split(":");
  return start === "arn" ? { region: region || undefined, account: account || undefined } : {};
}

/** Finds the credentials and the region where the CDK's command does. Without an account, nothing else can be checked. */
export async function signIn({ profile, ...target }: Target): Promise<{ account?: Account; findings: Finding[] }> {
  const failed = (subject: string, text: string, cure: string) => ({ findings: about(subject, problem(text, cure)) });
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const named = target.region || AWS_REGION || AWS_DEFAULT_REGION || undefined;
  if (named !== undefined && !/^[a-z]+(-[a-z]+)+-\d+$/.test(named)) {
    return failed("Region", `"${named}" is not a region.`, "Name one such as eu-west-1.");
  }
  const sts = new STSClient({ ...clientSettings, profile, region: named, maxAttempts: 2 });
  const region = await sts.config.region().catch(() => undefined);
  if (!region) return failed("Region", "No region is set.", "Give --region, or set AWS_REGION.");

  const option = profile ? ` --profile ${quoted(profile)}` : "";
  const cure = `Run aws sso login${option} or aws configure${option}, or choose other credentials with --profile.`;
  try {
    await sts.config.credentials();
  } catch (error) {
    return failed("Credentials", `None were found: ${describeError(error)}`, cure);
  }
  try {
    const { Account: id = "", Arn } = await sts.send(new GetCallerIdentityCommand({}));
    const account = new Account(id, region, profile, sts.config.credentials);
    return { account, findings: about("Credentials", ok(`${Arn}, in ${region}.`)) };
  } catch (error) {
    const text = describeError(error);
    if ((error as { $fault?: string }).$fault === "client")
      return failed("Credentials", `AWS refuses them: ${text}`, cure);
    const unanswered = `sts:GetCallerIdentity failed: ${text}`;
    const advice = "Check the network, the region, and AWS_ENDPOINT_URL if it is set.";
    return { findings: about("Credentials", { verdict: "unchecked", text: unanswered, cure: advice }) };
  }
}
