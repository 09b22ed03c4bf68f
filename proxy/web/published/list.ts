import type { Publishing } from "../../../shared/publishing/context.ts";
import { baseUrl } from "../../http/client.ts";
import { since } from "../admin/format.ts";
import { table } from "../admin/table.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { publishedAppRows } from "../v1/published/apps.ts";
import { PUBLISHED_SEARCH } from "../v1/published/records.ts";
import { audienceText, TYPE_LABELS } from "./labels.ts";

function commandsFor(url: string, user: string): Array<{ name: string; text: string }> {
  // R names a file after it, and its oldest client needs one.
  const account = /^\w[\w.@-]{0,63}$/.test(user) ? user : "me";
  const inR = [
    `rsconnect::addServer("${url}/__api__", "berth")`,
    `rsconnect::connectApiUser("${account}", "berth", Sys.getenv("BERTH_TOKEN"))`,
    'rsconnect::deployApp(server = "berth")',
  ];
  return [
    { name: "Berth", text: `berth deploy . --url ${url}` },
    { name: "rsconnect-python", text: `rsconnect deploy shiny . --server ${url} --api-key "$BERTH_TOKEN"` },
    { name: "R", text: inR.join("\n") },
  ];
}

export async function listPage(c: Ctx, publishing: Publishing): Promise<Variables> {
  const rows = await publishedAppRows(c, publishing);
  return {
    commands: commandsFor(baseUrl(c.var.client, c.var.config), callerOf(c).user.name),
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
