// The user of a dry run, as signing in would make them.
import { lowerCaseName, upperCaseName } from "../../base/letter-case.ts";
import { type App, type Config, usesLogin } from "../../config/config.ts";
import type { User } from "../../model/user.ts";

export interface AskedUser {
  userName: string;
  groups?: string[];
  /** What signing in would tell of the user. */
  login?(config: Config): Pick<User, "identity" | "groups">;
}

const VISITOR_NAME = "00000000-0000-4000-8000-000000000000";
export const VISITOR_NAME_NOTE = `A visitor's name is a random UUID. Here ${VISITOR_NAME} stands for it.`;

function whyNoRuleMatches({ access }: App): string {
  const lists = access.users.length + access.groups.length > 0;
  const consequence = lists
    ? "whom access-users and access-groups never match"
    : "with a random name and the one group ANONYMOUS";
  return `With authentication: none everyone is a visitor, ${consequence}.`;
}

/** `whyVisitor` says why nobody can sign in under that name, where the file shows it. */
export function userOf(
  config: Config,
  app: App,
  { userName, groups, login }: AskedUser,
): { user: User; whyVisitor?: string } {
  const known = login?.(config);
  const isNamed = ({ name }: { name: string }): boolean => lowerCaseName(name) === lowerCaseName(userName);
  const entry = usesLogin(config, "simple") && !known ? config.users.find(isNamed) : undefined;
  const visitor: User = { name: VISITOR_NAME, groups: ["ANONYMOUS"], anonymous: true };
  if (config.authentication === "none") return { user: visitor, whyVisitor: whyNoRuleMatches(app) };
  // Given groups describe someone who is yet to be listed, or a service account.
  const isListOnly = config.loginMethods.every((method) => method === "simple") && !config.oauth2.jwksUrl;
  if (isListOnly && !entry?.password && !groups) {
    const whyVisitor = `${userName} has no ${entry ? "password" : "entry"} in proxy.users, and so is a visitor. To try a user who can sign in, give --groups.`;
    return { user: visitor, whyVisitor };
  }
  const names = (groups ?? known?.groups ?? entry?.groups ?? []).map(upperCaseName);
  return { user: { name: entry?.name ?? userName, groups: [...new Set(names)], identity: known?.identity } };
}
