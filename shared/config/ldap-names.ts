// Which attribute of a directory's entry names its user.
import type { Config } from "./config.ts";

type Settings = Config["ldap"][number];

/** Short names, which only a directory's admins can change. */
const ACCOUNT_NAMES = ["samaccountname", "uid"];

function attributesIn({ userDnPattern, userSearchFilter }: Settings, comparison: RegExp): string[] {
  const found = [userDnPattern, userSearchFilter].flatMap((template) => [...(template ?? "").matchAll(comparison)]);
  return [...new Map(found.map(([, attribute = ""]) => [attribute.toLowerCase(), attribute])).values()];
}

/** Those that may hold a user's name. */
export const nameAttributesOf = (settings: Settings): string[] =>
  settings.usernameAttribute ? [settings.usernameAttribute] : attributesIn(settings, /([\w-]+)=\{0\}/g);

/** Undefined where there is one way to sign in, so that the typed name is the user's. With more, one person would be several users. */
export function namingAttributeOf(settings: Settings): string | undefined {
  if (settings.usernameAttribute) return settings.usernameAttribute;
  const ways = attributesIn(settings, /([\w-]+=[^(),=]*\{0\}[^(),]*)/g);
  const whole = attributesIn(settings, /([\w-]+)=\{0\}(?=[),]|$)/g);
  const accountName = ACCOUNT_NAMES.flatMap((name) => whole.filter((each) => each.toLowerCase() === name))[0];
  return ways.length > 1 ? (accountName ?? whole[0]) : undefined;
}
