// The commands that the pages offer to copy.
import { type FolderKind, type PublishedApp, versionOf } from "../../../shared/model/published.ts";
import { baseUrl } from "../../http/client.ts";
import { type Ctx, callerOf } from "../core/context.ts";

interface Command {
  name: string;
  text: string;
}

/** It takes an R app only by its manifest. */
const RSCONNECT_SOURCES: Partial<Record<FolderKind, string>> = {
  shiny: "manifest manifest.json",
  plumber: "manifest manifest.json",
  "shiny-python": "shiny .",
  flask: "api .",
  static: "html .",
};

function rsconnect(url: string, kind: FolderKind, more = ""): Command {
  const source = RSCONNECT_SOURCES[kind] ?? `${kind} .`;
  return {
    name: "rsconnect-python",
    text: `rsconnect deploy ${source} --server ${url} --api-key "$BERTH_TOKEN"${more}`,
  };
}

export function commandsToCreate(c: Ctx): Command[] {
  const [url, user] = [baseUrl(c.var.client, c.var.config), callerOf(c).user.name];
  // R names a file after it, and its oldest client needs one.
  const account = /^\w[\w.@-]{0,63}$/.test(user) ? user : "me";
  const inR = [
    `rsconnect::addServer("${url}/__api__", "berth")`,
    `rsconnect::connectApiUser("${account}", "berth", Sys.getenv("BERTH_TOKEN"))`,
    'rsconnect::deployApp(server = "berth")',
  ];
  return [
    { name: "Berth", text: `berth deploy . --url ${url}` },
    rsconnect(url, "shiny-python"),
    { name: "R", text: inR.join("\n") },
  ];
}

/** They name the app, so they work in a folder that has never published it. */
export function commandsToUpdate(c: Ctx, app: PublishedApp): Command[] {
  const url = baseUrl(c.var.client, c.var.config);
  const { run } = versionOf(app, app.live) ?? app.versions.at(-1) ?? {};
  const source = run?.kind === "image" ? `--image IMAGE --port ${run.port}` : ".";
  const own = { name: "Berth", text: `berth deploy ${source} --name ${app.id} --url ${url}` };
  return run?.kind === "image" ? [own] : [own, rsconnect(url, run?.kind ?? "shiny-python", ` --app-id ${app.guid}`)];
}
