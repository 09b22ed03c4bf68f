// The options that a live stack cannot simply change, and the steps that do change them.
import { DEFAULT_STACK } from "./option-names.ts";

/** What a stack was deployed with. All text, since CloudFormation passes nothing else. Each stack knows a part. */
export interface Layout {
  balancer?: "public" | "internal" | "cloudFront";
  allowedCidrs?: "yes" | "no";
  /** An id, or `own`. */
  vpc?: string;
  /** How tasks in Berth's own VPC reach AWS. */
  route?: "nat" | "public" | "endpoints";
  nat?: "yes" | "no";
  /** An ARN, or `aws`. */
  key?: string;
  /** Its key as above, or `none`. */
  fileSystem?: string;
  viewerFileSystem?: string;
  userPool?: "yes" | "no";
  /** A name, or `own`. */
  table?: string;
  /** A secret's id, or `own`. */
  encryptionKey?: string;
}

interface Rule {
  /** What `-c confirm` names once the steps are taken. Without one, no deploy can make the change. */
  confirm?: string;
  applies: (before: Layout, after: Layout) => boolean;
  /** `service` names the service's stack. It is empty when that stack holds the data too. */
  says: (service: string, before: Layout) => string;
}

function changed(key: keyof Layout, before: Layout, after: Layout): boolean {
  return before[key] !== undefined && after[key] !== undefined && before[key] !== after[key];
}

const named = (service: string): string => (service === DEFAULT_STACK ? service : `${service} -c name=${service}`);

const serviceFirst = (service: string, option: string): string =>
  service
    ? `run npx cdk deploy ${named(service)} --exclusively with the new options, then deploy --all with -c confirm=${option}.`
    : `deploy with -c confirm=${option}.`;

const anew = (service: string, how: string): string =>
  service
    ? `Run npx cdk destroy ${named(service)}, then deploy ${how}. Running apps stop; the data's stack stays.`
    : "This stack holds the data too, so do not destroy it: deploy a new one that adopts its table and encryptionKey.";

const FILE_SYSTEMS = ["fileSystem", "viewerFileSystem"] as const;

const rules: Rule[] = [
  {
    applies: (before, after) =>
      changed("balancer", before, after) && ![before.balancer, after.balancer].includes("cloudFront"),
    says: (service, { balancer }) =>
      `The load balancer is ${balancer}, and -c internal cannot change on a live stack. ${anew(service, "with the new option")}`,
  },
  {
    confirm: "allowedCidrs",
    // The CDK asks before it opens a security group, but not before it changes a function.
    applies: (before, after) =>
      before.allowedCidrs === "yes" && after.allowedCidrs === "no" && after.balancer === "cloudFront",
    says: () =>
      "This would open the site to every address. Give -c allowedCidrs again, or add -c confirm=allowedCidrs.",
  },
  {
    confirm: "vpcId",
    applies: (before, after) => changed("vpc", before, after),
    says: (service, { vpc }) =>
      `Berth is in ${vpc === "own" ? "its own VPC" : vpc}, and -c vpcId cannot change while it runs. ` +
      `${anew(service, "with -c confirm=vpcId")} A file system cannot move: copy its files first.`,
  },
  {
    confirm: "publicIps",
    applies: (before, after) => before.route === "nat" && after.nat === "no",
    says: () =>
      "This would remove the NAT gateway under running tasks. Deploy with the new options and -c natGateways=1 " +
      "first. Once the apps and replicas from before have stopped, deploy without the gateway (for " +
      "-c natGateways=0 with VPC endpoints, add -c confirm=publicIps).",
  },
  {
    confirm: "fileSystem",
    applies: (before, after) => changed("fileSystem", before, after) && after.fileSystem === "none",
    says: (service) =>
      "This would take users' file system away. To keep it, add -c fileSystem=true. To part with it, stop the apps " +
      `that mount it, ${serviceFirst(service, "fileSystem")}`,
  },
  {
    confirm: "viewerFileSystem",
    applies: (before, after) => changed("viewerFileSystem", before, after) && after.viewerFileSystem === "none",
    says: (service) =>
      "This would take viewers' folders away. To keep them, add -c viewerFileSystem=true. To part with them, stop " +
      `the published apps that mount them, ${serviceFirst(service, "viewerFileSystem")}`,
  },
  {
    applies: (before, after) =>
      FILE_SYSTEMS.some((key) => changed(key, before, after) && ![before[key], after[key]].includes("none")),
    says: (_, before) =>
      "A file system's key cannot change, so this would replace users' files with an empty file system. " +
      `Add -c fileSystemKeyArn=${FILE_SYSTEMS.map((key) => before[key]).find((arn) => arn && arn !== "none")} to keep it as it is.`,
  },
  {
    confirm: "kmsKeyArn",
    applies: (before, after) => changed("key", before, after),
    says: (service, { key }) =>
      `Berth's data is under ${key === "aws" ? "AWS's own keys" : key}, and running replicas could not read it under ` +
      `another -c kmsKeyArn. ${anew(service, "with -c confirm=kmsKeyArn")}`,
  },
  {
    confirm: "cognito",
    applies: (before, after) => before.userPool === "yes" && after.userPool === "no",
    says: (service) =>
      "This would take the user pool away. To keep it, add -c cognito=true. To move to another login, " +
      serviceFirst(service, "cognito"),
  },
  {
    confirm: "table",
    applies: (before, after) => changed("table", before, after) && after.table === "own",
    says: (_, { table }) =>
      `Berth has adopted ${table}. To keep it, add -c table=${table}. To go back to the stack's own, which has ` +
      "nothing that was stored since, add -c confirm=table.",
  },
  {
    confirm: "encryptionKey",
    applies: (before, after) => changed("encryptionKey", before, after) && after.encryptionKey === "own",
    // This stack records the key even when the service's stack then refuses it.
    says: (_, { encryptionKey }) =>
      `The last deploy had -c encryptionKey=${encryptionKey}. If the table was written with that key, give it again. ` +
      "If it was written with the stack's own, add -c confirm=encryptionKey.",
  },
];

export const CONFIRMABLE = rules.flatMap(({ confirm }) => confirm ?? []);

/** For each change that cannot be made in one deploy, why, and the steps. */
export function refusedChanges(before: Layout, after: Layout, confirmed: readonly string[], service: string): string[] {
  return rules
    .filter(({ applies, confirm }) => applies(before, after) && !(confirm && confirmed.includes(confirm)))
    .map(({ says }) => says(service, before));
}
