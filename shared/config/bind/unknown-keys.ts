// Unknown keys. Most earn a warning; one that was meant to restrict access locks what it was meant to protect.
import { distance } from "fastest-levenshtein";
import { appAccessKeys } from "../schema/access.ts";
import { relaxedName } from "../schema/builders.ts";
import type { Settings } from "../schema/root.ts";
import type { Binding, UnknownKey } from "./slot.ts";
import { suggestKey } from "./suggest.ts";

/** Suggestions cost time, and a file with this many unknown keys is not helped by more. */
const maxSuggestions = 500;
const accessKeys = Object.keys(appAccessKeys).map(relaxedName);

function isAccessKey(name: string): boolean {
  const id = relaxedName(name).slice(0, 100);
  return [...accessKeys, "accesscontrol"].some((known) => distance(id, known) <= 3) && !id.startsWith("accesspoint");
}

function resemblesAccessRule(name: string): boolean {
  const rule =
    /^(ac+es+(?!point)|allowed|authori[sz]ed|restrict|permi|(?!template|dockergroup).*(groups?|users|roles|expression)$)/;
  return rule.test(relaxedName(name).slice(0, 100)) || isAccessKey(name);
}

function namesIn({ properties, depth }: UnknownKey): string[] {
  return properties.flatMap(({ path }) => path.slice(depth - 1).map(({ name }) => String(name)));
}

function appIndexOf(key: string): number | undefined {
  const index = /^proxy\.specs\[(\d+)\]\./.exec(key)?.[1];
  return index === undefined ? undefined : Number(index);
}

function guardsApp(unknown: UnknownKey, suggestion: string | undefined): boolean {
  if (unknown.key.includes(".access-control.") || namesIn(unknown).some(isAccessKey)) return true;
  const isOtherKey = suggestion !== undefined && !/access-/.test(suggestion) && distance(unknown.name, suggestion) <= 2;
  return resemblesAccessRule(unknown.name) && !isOtherKey;
}

/** A key that only holds a value for an alias or a placeholder is in use. */
function isInUse({ properties, depth }: UnknownKey, binding: Binding): boolean {
  return properties.every(
    (property) =>
      binding.placeholders.used.has(property) || property.path.slice(depth - 1).some((step) => step.anchored),
  );
}

/** Access rules that were indented into a map such as `container-env`, or lost to a comment. */
function lockForLostRules(binding: Binding, locked: Set<number>): void {
  const inMap =
    /^proxy\.specs\[\d+\]\.(?:container-env|labels|http-headers|template-properties|parameters\..*\.values)\.([a-z][\w-]*)(?:\.0|\.groups(?:\.0)?|\.users(?:\.0)?|\.expression)?$/;
  const lost = new Set([...binding.commentedOut].filter((key) => /\.access-/.test(key)));
  for (const [key, place] of binding.places) {
    const isMisplaced =
      binding.swallowedRules.has(key) ||
      [...accessKeys, "accesscontrol"].includes(relaxedName(inMap.exec(key)?.[1] ?? ""));
    const index = isMisplaced || lost.has(key) ? appIndexOf(key) : undefined;
    if (index === undefined) continue;
    locked.add(index);
    const cause = isMisplaced ? "This access rule is indented too far." : "This access rule is lost.";
    binding.problems.breaks(place, key, `${cause} The app is locked until that is fixed.`);
  }
}

function hasAccessRule(app: Settings["proxy"]["specs"][number]): boolean {
  return Boolean(
    app.accessUsers.length || app.accessGroups.length || app.accessExpression || app.accessStrictExpression,
  );
}

/** Warns of each unknown key, and says which apps are locked. */
export function reportUnknownKeys(binding: Binding, { proxy }: Settings): (appIndex: number) => boolean {
  const locked = new Set<number>();
  const lockAll = { unguarded: false, guarded: false };
  const lock = (unknown: UnknownKey, suggestion: string | undefined): string | undefined => {
    const index = appIndexOf(unknown.key);
    if (index !== undefined) {
      if (!guardsApp(unknown, suggestion)) return undefined;
      locked.add(index);
      return "It looks like an access rule, so the app is locked until it is fixed.";
    }
    if (isInUse(unknown, binding)) return undefined;
    if (suggestion?.endsWith("authentication") && !binding.places.has("proxy.authentication")) {
      Object.assign(lockAll, { unguarded: true, guarded: true });
      return "Without it nobody signs in, so all apps are locked until it is fixed.";
    }
    if (!isAccessKey(unknown.name)) return undefined;
    lockAll.unguarded = true;
    return "It looks like an access rule, so each app without one is locked until it is fixed.";
  };
  for (const [position, unknown] of binding.unknownKeys.entries()) {
    const suggestion = position < maxSuggestions ? suggestKey(unknown) : undefined;
    const consequence = lock(unknown, suggestion);
    if (!consequence && isInUse(unknown, binding)) continue;
    const advice = suggestion && `Did you mean ${suggestion}?`;
    binding[consequence ? "breaks" : "warn"](
      unknown,
      ["This key is unknown here, and has no effect.", advice, consequence].filter(Boolean).join(" "),
    );
  }
  lockForLostRules(binding, locked);
  return (index) => {
    const app = proxy.specs[index];
    return locked.has(index) || (app && hasAccessRule(app) ? lockAll.guarded : lockAll.unguarded);
  };
}
