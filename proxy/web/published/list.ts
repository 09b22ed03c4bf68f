import type { Publishing } from "../../../shared/publishing/context.ts";
import { since } from "../admin/format.ts";
import { table } from "../admin/table.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { publishedAppRows } from "../v1/published/apps.ts";
import { PUBLISHED_SEARCH } from "../v1/published/records.ts";
import { commandsToCreate } from "./commands.ts";
import { audienceText, TYPE_LABELS } from "./labels.ts";

export async function listPage(c: Ctx, publishing: Publishing): Promise<Variables> {
  const rows = await publishedAppRows(c, publishing);
  return {
    commands: commandsToCreate(c),
    hasApps: rows.length > 0,
    table: await table(c, rows, {
      columns: [
        { label: "App", field: "id" },
        { label: "Type", field: "type" },
        { label: "Live version", field: "live_version" },
        { label: "Viewers", field: "audience" },
        { label: "Owner", field: "owner" },
        { label: "Changed", field: "updated_at" },
      ],
      searched: PUBLISHED_SEARCH,
      exportPath: "/published-apps",
      view: (app) => ({
        typeLabel: app.type && TYPE_LABELS[app.type],
        viewers: audienceText(c, app),
        age: since(app.updated_at),
      }),
    }),
  };
}
