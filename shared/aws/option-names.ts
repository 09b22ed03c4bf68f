import { distance } from "fastest-levenshtein";

/** The service's stack, without `-c name`. */
export const DEFAULT_STACK = "Berth";

const OPTION_NAMES = [
  ...["name", "config", "variables", "secrets", "tags", "confirm", "alarmTopicArn"],
  ...["domain", "certificateArn", "hostedZone", "appCertificateArn", "appHostedZone", "publicUrl"],
  ...["allowHttp", "internal", "allowedCidrs", "cloudFront", "cloudFrontTimeoutSeconds", "waf", "loginRateLimit"],
  ...["cognito", "adminEmail", "imageCache", "fileSystem", "folderRoles", "appRoles", "appOutboundPorts"],
  ...["viewerFileSystem", "vpcId", "publicIps", "natGateways", "vpcEndpoints", "namespace"],
  ...["taskSubnets", "balancerSubnets", "endpointSubnets"],
  ...["permissionsBoundary", "kmsKeyArn", "fileSystemKeyArn", "deletionProtection", "table", "encryptionKey"],
  ...["minReplicas", "maxReplicas", "proxyCpu", "proxyMemoryMiB", "proxyImage", "drainMinutes", "proxyOutboundPorts"],
];

const loosely = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");

/** What other tools call the option that chooses the stacks. */
const LIKE_NAME = /^((stack|deployment|berth)s?(name|prefix)?|(app|service)name|nameprefix)$/;

/**
 * What may have been meant to choose other stacks, or another option. Other tools keep their keys in the context too,
 * so only a name that is all but an option's counts as a slip.
 */
export function namingProblems(context: Record<string, unknown>): string[] {
  const slips = Object.keys(context).flatMap((key) => {
    if (OPTION_NAMES.includes(key)) return [];
    const choosesStacks = !context.name && LIKE_NAME.test(loosely(key));
    const meant = choosesStacks ? "name" : OPTION_NAMES.find((known) => isSlipFor(key, known));
    return meant ? `-c ${key} is not an option. Did you mean -c ${meant}?` : [];
  });
  if (!context.name || /^[a-z][a-z0-9-]*$/i.test(String(context.name))) return slips;
  return [...slips, `-c name takes letters, digits and hyphens, starting with a letter, not "${context.name}".`];
}

function isSlipFor(name: string, known: string): boolean {
  const [given, meant] = [loosely(name), loosely(known)];
  const letters = (text: string): string => [...text].sort().join("");
  // The construct's props lack these endings, and AWS's own parameters have these.
  if (given === meant.replace(/(arn|id|seconds)$/, "") || given.replace(/(arn|id|name)$/, "") === meant) return true;
  const edits = distance(given, meant);
  if (edits === 2) return meant.length >= 10 || letters(given) === letters(meant);
  // Short words have many neighbours, such as "stable". But a slip in "name" would destroy the default stacks.
  return edits <= 1 && (meant.length >= 6 || meant === "name" || given[0] === meant[0]);
}
