import { basename, dirname, resolve } from "node:path";
import { isPublishedId, isVariableName, PUBLISHED_ID_RULE } from "../../../shared/model/published.ts";
import { appNameFrom } from "../../browser/published/file-names.ts";
import type { Policy } from "../../web/v1/published/policy.ts";
import type { PublishedAppRow, VersionRow } from "../../web/v1/published/records.ts";
import { pair } from "../arguments.ts";
import { appPath, noteOpenInstances } from "./apps.ts";
import { followVersion } from "./logs.ts";
import { pack } from "./pack.ts";
import { type Server, type Upload, unless } from "./server.ts";
import { Failure, say } from "./terminal.ts";

export interface DeployOptions {
  name?: string;
  title?: string;
  draft?: true;
  type?: string;
  entrypoint?: string;
  runtime?: string;
  rebuild?: true;
  env?: string[];
  image?: string;
  port?: number;
}

function nameFrom(source: string): string {
  const path = resolve(source);
  return appNameFrom(basename(path), basename(dirname(path)));
}

function checkedName(source: string | undefined, { name, image, port }: DeployOptions): string {
  if (image === undefined && source === undefined) throw new Failure("Give the app's folder, such as . for this one.");
  if (image !== undefined && source !== undefined) throw new Failure("Give a folder or --image, not both.");
  if (image === undefined && port !== undefined) throw new Failure("--port goes only with --image.");
  const id = name ?? (source && nameFrom(source));
  if (id && isPublishedId(id)) return id;
  throw new Failure(
    `${name === undefined ? "Name the app with --name." : `"${name}" cannot be used.`} ${PUBLISHED_ID_RULE}`,
  );
}

function variablesFrom(typed: string[]): Record<string, string> {
  const entries = typed.map((one) => {
    const [name, value = process.env[name]] = pair(one) ?? [one];
    // What was typed may be a secret with its name left out, so it is not repeated.
    if (!isVariableName(name)) {
      const rule = "It has letters, digits and underscores. HOST, PORT, BERTH_… and SHINYPROXY_… are Berth's.";
      throw new Failure(`--env number ${typed.indexOf(one) + 1} does not start with a variable's name. ${rule}`);
    }
    if (value === undefined) throw new Failure(`${name} is not set here. Export it, or write --env ${name}=VALUE.`);
    return [name, value];
  });
  return Object.fromEntries(entries);
}

async function requirePolicy(server: Server): Promise<Policy> {
  const { policy, may_publish: mayPublish, user } = await server.standing();
  if (!policy)
    throw new Failure("Publishing is off on this server. An admin turns it on with proxy.publishing.groups.");
  if (!mayPublish) throw new Failure(`${user} may not publish. Ask an admin to be put in a publishers' group.`);
  return policy;
}

function addVersion(
  server: Server,
  path: string,
  upload: Upload | undefined,
  options: DeployOptions,
): Promise<VersionRow> {
  const { image, port, type, entrypoint, runtime } = options;
  if (!upload) return server.call("POST", `${path}/versions`, { image, port });
  const hints = Object.entries({ type, entrypoint, runtime }).filter((hint): hint is [string, string] => !!hint[1]);
  return server.call("POST", `${path}/bundles?${new URLSearchParams(hints)}`, undefined, upload);
}

/** A first upload that is refused must not leave an empty app behind. */
async function removeIfEmpty(server: Server, path: string): Promise<void> {
  const { latest_version: latest } = await server.call<PublishedAppRow>("GET", path);
  if (latest === null) await server.call("DELETE", path);
}

/** `app` is as it was before the deploy. */
function report(app: PublishedAppRow, version: VersionRow): void {
  if (version.status === "failed") {
    say(`Manage: ${app.page_url}`);
    throw new Failure(version.failure ?? `Version ${version.number} failed.`);
  }
  if (version.live) noteOpenInstances(app, version.number);
  say(version.live ? `App:    ${app.url}` : `Draft:  ${version.preview_url}`);
  say(`Manage: ${app.page_url}`);
  if (!version.live) say(`To make it live: berth promote ${app.id} ${version.number}`);
  else if (app.audience === "listed" && app.users.length + app.groups.length === 0)
    say(`Only its maintainers may view it. Share it at ${app.page_url}/access`);
}

export async function deploy(server: Server, source: string | undefined, options: DeployOptions): Promise<void> {
  const { title, draft = false, rebuild = false } = options;
  const id = checkedName(source, options);
  const variables = variablesFrom(options.env ?? []);
  const policy = await requirePolicy(server);
  const upload = source === undefined ? undefined : await pack(source, policy.bundle_limits);

  const known = await server.call<PublishedAppRow>("GET", appPath(id)).catch(unless(404));
  // An admin maintains every app, and must not replace one because a folder happens to have its name.
  if (known?.role === "admin" && options.name === undefined)
    throw new Failure(
      `"${known.id}" is an app of ${known.owner}. To replace it, or to choose another name, give --name.`,
    );
  const app = known ?? (await server.call<PublishedAppRow>("POST", "api/v1/published-apps", { id, title }));
  const path = appPath(app.guid);
  say(`Publishing ${known ? "a new version of" : "the new app"} ${app.id} to ${server.url}`);
  const { number } = await addVersion(server, path, upload, options).catch(async (error) => {
    if (!known) await removeIfEmpty(server, path).catch(() => {});
    throw error;
  });

  if (Object.keys(variables).length > 0) await server.callPatiently("PATCH", `${path}/variables`, variables);
  await server.callPatiently("POST", `${path}/versions/${number}/deploy`, { activate: !draft, rebuild });
  const version = await followVersion(server, app, number);
  if (known && title !== undefined && version.status === "ready") await server.callPatiently("PATCH", path, { title });
  report(app, version);
}
