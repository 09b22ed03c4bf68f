import { mayUse } from "../../../shared/access/rules.ts";
import { type PublishedApp, previewId, versionOf } from "../../../shared/model/published.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { isKnownUser } from "../../../shared/publishing/people.ts";
import { TEXT_LIMITS, variableNamesOf } from "../../../shared/publishing/settings.ts";
import { previousOf } from "../../../shared/publishing/versions.ts";
import { bytes, number, since } from "../admin/format.ts";
import { type Ctx, viewerOf } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import type { Row } from "../v1/framework/select.ts";
import { type AppInstanceRow, versionRows } from "../v1/published/records.ts";
import { failureRows, runningRows } from "../v1/published/use.ts";
import { commandsToUpdate } from "./commands.ts";
import { TYPE_LABELS } from "./labels.ts";

export type Tab = (c: Ctx, app: PublishedApp, publishing: Publishing) => Variables | Promise<Variables>;

const INSTANCES_SHOWN = 200;
const LOOK_UPS_AT_ONCE = 25;

/** An admin manages every app, but opens only those that they are given. */
export function canOpen(c: Ctx, appId: string): boolean {
  const app = c.var.apps.get(appId);
  return !!app?.published && mayUse(app, viewerOf(c));
}

const sizeText = (size: number): string => (size < 1024 ** 2 ? `${number(Math.ceil(size / 1024))} KB` : bytes(size));

export const versionsTab: Tab = (c, app) => {
  const versions = versionRows(c, app).map((row) => ({
    ...row,
    typeLabel: TYPE_LABELS[row.type],
    size: row.bytes === null ? undefined : sizeText(row.bytes),
    canPreview: canOpen(c, previewId(app.id, row.number)),
    // Tried again, a draft stays a draft.
    activates: versionOf(app, row.number)?.request?.activate ?? false,
  }));
  const asked = versions.find(({ number }) => String(number) === c.req.query("version"));
  const previous = previousOf(app);
  return {
    versions,
    shown: asked ?? versions[0],
    previous: previous?.number,
    replacedContainer: previous && previous.run.kind !== "static",
    commands: commandsToUpdate(c, app),
  };
};

function instanceView(row: AppInstanceRow): Row {
  const name = row.name && row.name !== "_" ? ` (${row.name})` : "";
  return { ...row, title: row.user === null ? "Warm container" : row.user + name, age: since(row.created_at) };
}

export const instancesTab: Tab = async (c, app, { store }) => {
  const [running, failures] = await Promise.all([runningRows(store, app), failureRows(store, app)]);
  return {
    running: running.slice(0, INSTANCES_SHOWN).map(instanceView),
    notShown: running.length - INSTANCES_SHOWN,
    failures: failures.map(instanceView),
    keepsHistory: c.var.config.historyRetention > 0,
  };
};

async function unknownAmong(publishing: Publishing, names: string[]): Promise<string[]> {
  const unknown: string[] = [];
  for (let from = 0; from < names.length; from += LOOK_UPS_AT_ONCE) {
    const some = names.slice(from, from + LOOK_UPS_AT_ONCE);
    const known = await Promise.all(some.map((name) => isKnownUser(publishing, name)));
    unknown.push(...some.filter((_, index) => !known[index]));
  }
  return unknown;
}

export const accessTab: Tab = async (_c, app, publishing) => ({
  unknownUsers: await unknownAmong(publishing, app.settings.users),
  unknownCollaborators: await unknownAmong(publishing, app.collaborators),
});

export const settingsTab: Tab = (_c, app, { store }) => ({
  variables: variableNamesOf(app, store.sealer),
  textLimits: TEXT_LIMITS,
});
