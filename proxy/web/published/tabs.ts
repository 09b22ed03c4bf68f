import { mayUse } from "../../../shared/access/rules.ts";
import { type PublishedApp, previewId, versionOf } from "../../../shared/model/published.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { TEXT_LIMITS, variableNamesOf } from "../../../shared/publishing/settings.ts";
import { previousOf } from "../../../shared/publishing/versions.ts";
import { bytes, number, since } from "../admin/format.ts";
import { type Ctx, viewerOf } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import type { Row } from "../v1/framework/select.ts";
import { type AppInstanceRow, versionRows } from "../v1/published/records.ts";
import { failureRows, runningRows } from "../v1/published/use.ts";
import { TYPE_LABELS } from "./labels.ts";

export type Tab = (c: Ctx, app: PublishedApp, publishing: Publishing) => Variables | Promise<Variables>;

const INSTANCES_SHOWN = 200;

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
  return { versions, shown: asked ?? versions[0], previous: previousOf(app)?.number };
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

export const settingsTab: Tab = (_c, app, { store }) => ({
  variables: variableNamesOf(app, store.sealer),
  textLimits: TEXT_LIMITS,
});
