// What an owner can choose, checked against the policy.
import { isSameName } from "../access/rules.ts";
import { validateUserName } from "../base/credential-limits.ts";
import type { Sealer } from "../base/sealer.ts";
import type { Config } from "../config/index.ts";
import { capsOf } from "../config/publishing.ts";
import type { Audience, PublishedApp, Variables } from "../model/published.ts";
import { isVariableName, variablesOf } from "../model/published.ts";
import { type Actor, audit, type Publishing } from "./context.ts";
import { PublishError } from "./errors.ts";
import { updateApp } from "./rights.ts";

/** What is left out stays as it is. Null goes back to the policy's default. */
export interface AppChanges {
  title?: string;
  description?: string;
  collaborators?: string[];
  audience?: Audience;
  users?: string[];
  groups?: string[];
  memoryMb?: number | null;
  cpu?: number | null;
  warmSeats?: number;
  viewerFolder?: boolean;
}

export const TEXT_LIMITS = { title: 200, description: 2000 };
export const MIN_SIZE = { memoryMb: 128, cpu: 0.1 };
/** With these, a record stays well within what an item can hold. */
const MAX_NAMES = 500;
const MAX_LIST_BYTES = 32 * 1024;
const MAX_VARIABLES = 200;
const MAX_VARIABLES_BYTES = 96 * 1024;

const invalid = (field: string, message: string): PublishError => new PublishError("invalid", message, field);

export function checkedText(field: keyof typeof TEXT_LIMITS, typed: string): string {
  const text = typed
    .replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]+/gu, " ")
    .replace(/\p{Cs}/gu, "\ufffd")
    .trim();
  if (text.length > TEXT_LIMITS[field]) throw invalid(field, `The ${field} may have ${TEXT_LIMITS[field]} characters.`);
  return text;
}

export function checkedName(field: string, typed: string): string {
  const name = typed.trim();
  if (name === "" || validateUserName(name) || /\p{Cc}/u.test(name))
    throw invalid(field, "A name has 1 to 1,024 characters, on one line.");
  return name;
}

function checkedNames(field: string, typed: string[]): string[] {
  const names = [...new Set(typed.map((name) => checkedName(field, name)))];
  if (names.length > MAX_NAMES || Buffer.byteLength(names.join()) > MAX_LIST_BYTES)
    throw invalid(field, `The list may have ${MAX_NAMES} names, and 32 KB in all. Use a group for more.`);
  return names;
}

/** Only what changes is checked, so that a cap that was lowered does not block every other change. */
function checkAgainstPolicy(changes: AppChanges, { settings }: PublishedApp, config: Config): void {
  const caps = capsOf(config);
  const isNew = <Name extends keyof typeof settings>(name: Name): boolean =>
    changes[name] !== undefined && changes[name] !== null && changes[name] !== settings[name];
  const isWithin = (name: keyof typeof caps, least: number): boolean =>
    !isNew(name) || (Number(changes[name]) >= least && Number(changes[name]) <= caps[name]);
  if (!isWithin("memoryMb", MIN_SIZE.memoryMb) || !Number.isInteger(changes.memoryMb ?? 0))
    throw invalid(
      "memory_mb",
      `Memory is a whole number from ${MIN_SIZE.memoryMb} to ${caps.memoryMb} MB on this server.`,
    );
  if (!isWithin("cpu", MIN_SIZE.cpu))
    throw invalid("cpu", `CPU is from ${MIN_SIZE.cpu} to ${caps.cpu} cores on this server.`);
  if (!isWithin("warmSeats", 0) || !Number.isInteger(changes.warmSeats ?? 0))
    throw invalid("warm_seats", `Warm seats are a whole number from 0 to ${caps.warmSeats} on this server.`);
  if (isNew("audience") && changes.audience === "public" && !config.publishing.allowPublic)
    throw invalid("audience", "This server allows no public apps. An admin can, with proxy.publishing.allow-public.");
  if (isNew("viewerFolder") && changes.viewerFolder && !config.publishing.viewerFolders)
    throw invalid(
      "viewer_folder",
      "This server offers no folders. An admin can, with proxy.publishing.viewer-folders.",
    );
}

function withChanges(app: PublishedApp, changes: AppChanges, config: Config): PublishedApp {
  checkAgainstPolicy(changes, app, config);
  const { settings } = app;
  const size = (name: "memoryMb" | "cpu"): number | undefined =>
    changes[name] === null ? undefined : (changes[name] ?? settings[name]);
  const next: PublishedApp = {
    ...app,
    title: checkedText("title", changes.title ?? app.title),
    description: checkedText("description", changes.description ?? app.description),
    collaborators: checkedNames("collaborators", changes.collaborators ?? app.collaborators).filter(
      (name) => !isSameName(config, name, app.owner),
    ),
    settings: {
      audience: changes.audience ?? settings.audience,
      users: checkedNames("users", changes.users ?? settings.users),
      groups: checkedNames("groups", changes.groups ?? settings.groups),
      memoryMb: size("memoryMb"),
      cpu: size("cpu"),
      warmSeats: changes.warmSeats ?? settings.warmSeats,
      viewerFolder: changes.viewerFolder ?? settings.viewerFolder,
    },
  };
  if (next.settings.viewerFolder && next.settings.warmSeats > 0)
    throw invalid(
      "warm_seats",
      "A warm seat starts before its viewer is known, so it cannot have their folder. Choose one.",
    );
  return next;
}

function describeChanges(before: PublishedApp, after: PublishedApp): string[] {
  const valuesOf = ({ title, description, collaborators, settings }: PublishedApp): Record<string, unknown> => ({
    title,
    description,
    collaborators,
    audience: settings.audience,
    "viewing users": settings.users,
    "viewing groups": settings.groups,
    "memory in MB": settings.memoryMb ?? "default",
    CPU: settings.cpu ?? "default",
    "warm seats": settings.warmSeats,
    "folder for each viewer": settings.viewerFolder,
  });
  const old = valuesOf(before);
  return Object.entries(valuesOf(after)).flatMap(([name, value]) => {
    const was = old[name];
    if (JSON.stringify(was) === JSON.stringify(value)) return [];
    if (!Array.isArray(value) || !Array.isArray(was))
      return `${name} from ${JSON.stringify(was)} to ${JSON.stringify(value)}`;
    const added = value.filter((one) => !was.includes(one)).map((one) => `added ${one}`);
    const removed = was.filter((one) => !value.includes(one)).map((one) => `removed ${one}`);
    return added.length + removed.length > 0 ? `${name} (${[...added, ...removed].join(", ")})` : [];
  });
}

export async function changeApp(
  publishing: Publishing,
  actor: Actor,
  app: PublishedApp,
  changes: AppChanges,
): Promise<PublishedApp> {
  let before = app;
  const changed = await updateApp(publishing, actor, app, changes.collaborators ? "own" : "manage", (current) => {
    before = current;
    return withChanges(current, changes, publishing.config());
  });
  const described = describeChanges(before, changed);
  if (described.length > 0) audit(publishing, actor, changed, "change-app", `Changed ${described.join("; ")}.`);
  return changed;
}

export const variableNamesOf = (app: PublishedApp, sealer: Sealer): string[] =>
  Object.keys(variablesOf(app, sealer)).sort();

/** Null removes one. They apply to instances that start from now on. */
export async function setVariables(
  publishing: Publishing,
  actor: Actor,
  app: PublishedApp,
  changes: ReadonlyArray<readonly [name: string, value: string | null]>,
): Promise<PublishedApp> {
  const { sealer } = publishing.store;
  for (const [name, value] of changes) {
    if (!isVariableName(name)) {
      const rule =
        "Use letters, digits and underscores, and no digit first. HOST, PORT, BERTH_… and SHINYPROXY_… are Berth's.";
      throw invalid("variables", `"${name.slice(0, 128)}" cannot be a variable's name. ${rule}`);
    }
    if (value?.includes("\0"))
      throw invalid("variables", `The value of ${name} has a NUL character, which no variable can hold.`);
  }
  const changed = await updateApp(publishing, actor, app, "manage", (current) => {
    const old = variablesOf(current, sealer);
    const entries = [...new Map([...Object.entries(old), ...changes])].filter(([, value]) => value !== null);
    const text = JSON.stringify(Object.fromEntries(entries));
    if (entries.length > MAX_VARIABLES || Buffer.byteLength(text) > MAX_VARIABLES_BYTES)
      throw invalid("variables", `An app may have ${MAX_VARIABLES} variables, of 96 KB in all.`);
    // Sealing them again would replace the warm seats for nothing.
    if (text === JSON.stringify(old)) return current;
    return { ...current, variables: entries.length > 0 ? sealer.seal<Variables>(JSON.parse(text)) : undefined };
  });
  const said = changes.map(([name, value]) => `${value === null ? "removed" : "set"} ${name}`);
  if (said.length > 0) audit(publishing, actor, changed, "change-variables", `Changed variables: ${said.join(", ")}.`);
  return changed;
}
