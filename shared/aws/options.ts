import { distance } from "fastest-levenshtein";
import { synthError } from "./synth-error.ts";

const OPTION_NAMES = [
  ...["name", "config", "variables", "secrets", "tags", "confirm", "alarmTopicArn"],
  ...["domain", "certificateArn", "hostedZone", "appCertificateArn", "appHostedZone", "publicUrl"],
  ...["allowHttp", "internal", "allowedCidrs", "cloudFront", "cloudFrontTimeoutSeconds", "waf", "loginRateLimit"],
  ...["cognito", "adminEmail", "imageCache", "fileSystem", "folderRoles", "appRoles", "appOutboundPorts"],
  ...["vpcId", "publicIps", "natGateways", "vpcEndpoints", "namespace"],
  ...["taskSubnets", "balancerSubnets", "endpointSubnets"],
  ...["permissionsBoundary", "kmsKeyArn", "fileSystemKeyArn", "deletionProtection", "table", "encryptionKey"],
  ...["minReplicas", "maxReplicas", "proxyCpu", "proxyMemoryMiB", "proxyImage", "drainMinutes", "proxyOutboundPorts"],
];

const loosely = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");

/** Other tools keep their keys in the context too, so only a name that is all but an option's counts as a slip. */
export function checkOptionNames(given: string[]): void {
  const problems = given.flatMap((name) => {
    const meant = OPTION_NAMES.includes(name) ? undefined : OPTION_NAMES.find((known) => isSlipFor(name, known));
    return meant ? `-c ${name} is not an option. Did you mean -c ${meant}?` : [];
  });
  if (problems.length > 0) throw synthError(problems);
}

function isSlipFor(name: string, known: string): boolean {
  const [given, meant] = [loosely(name), loosely(known)];
  const letters = (text: string): string => [...text].sort().join("");
  // The construct's props lack these endings.
  if (given === meant.replace(/(arn|id|seconds)$/, "")) return true;
  const edits = distance(given, meant);
  const isSwap = edits === 2 && letters(given) === letters(meant);
  return isSwap || edits <= (meant.length >= 10 ? 2 : meant.length >= 6 ? 1 : 0);
}

/** The `-c NAME=VALUE` options of `cdk deploy`. In `cdk.json` they may be JSON values instead of text. */
export class Options {
  constructor(private readonly lookUp: (name: string) => unknown) {}

  text(name: string): string | undefined {
    const value = this.lookUp(name);
    return value === undefined || value === null || value === "" ? undefined : String(value);
  }

  /** Whether the option is given as an object, which only `cdk.json` can do. */
  isObject(name: string): boolean {
    const value = this.lookUp(name);
    return typeof value === "object" && value !== null && !Array.isArray(value);
  }

  flag(name: string): boolean | undefined {
    const value = this.text(name);
    if (value === undefined || value === "true" || value === "false") return value ? value === "true" : undefined;
    throw synthError([`-c ${name} takes true or false, not "${value}".`]);
  }

  nameAndId(option: string, example: string): { name: string; id: string } | undefined {
    const text = this.text(option);
    if (text === undefined) return undefined;
    const [name, id] = text.split(":");
    if (name && id) return { name, id };
    throw synthError([`-c ${option} takes NAME:ID, such as ${example}.`]);
  }

  zone(option: string): { name: string; id: string } | undefined {
    return this.nameAndId(option, "example.com:Z0123456789ABC");
  }

  /** The ARN of a resource of this service. */
  arn(name: string, service: string): string | undefined {
    const value = this.text(name);
    if (value === undefined || new RegExp(`^arn:[\\w-]+:${service}:[\\w-]+:\\d{12}:.`).test(value)) return value;
    throw synthError([`-c ${name} takes an ARN, such as arn:aws:${service}:eu-west-1:123456789012:…, not "${value}".`]);
  }

  list(name: string): string[] | undefined {
    const value = this.lookUp(name);
    if (Array.isArray(value) && value.length === 0) return [];
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim());
  }

  numbers(name: string): number[] | undefined {
    return this.list(name)?.map((item) => {
      if (/^\d+$/.test(item)) return Number(item);
      throw synthError([`-c ${name} takes whole numbers, not "${item}".`]);
    });
  }

  number(name: string): number | undefined {
    return this.numbers(name)?.[0];
  }

  /** `A=1,B=2`, or an object. */
  pairs(name: string): Array<[string, string]> {
    if (this.isObject(name)) return Object.entries(this.lookUp(name) as object).map(([key, v]) => [key, String(v)]);
    return (this.list(name) ?? []).map((item) => {
      const [, key, text] = /^([^=]+)=(.*)$/s.exec(item) ?? [];
      if (key !== undefined && text !== undefined) return [key, text];
      throw synthError([`-c ${name} takes NAME=VALUE pairs with commas between them.`]);
    });
  }
}
