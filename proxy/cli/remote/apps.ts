import type { PublishedAppRow } from "../../web/v1/published/records.ts";
import type { AppRow } from "../../web/v1/records/app.ts";
import { type Server, unless } from "./server.ts";
import { Failure, printTable, say } from "./terminal.ts";

export const WHOLE_LIST = "page[omit]=true";

/** `export` is a route of the list, and an app's name may be in any case. */
export const appPath = (name: string): string =>
  `api/v1/published-apps/${name === "export" ? "EXPORT" : encodeURIComponent(name)}`;

export function versionArgument(typed: string): number {
  const number = /^v?([1-9]\d{0,8})$/.exec(typed)?.[1];
  if (!number) throw new Failure(`"${typed}" is not the number of a version.`);
  return Number(number);
}

/** Those that the caller maintains, or for an admin all. */
export async function publishedApps<More = unknown>(
  server: Server,
  query = "",
): Promise<Array<PublishedAppRow & More>> {
  const { policy } = await server.standing();
  return policy ? server.call("GET", `api/v1/published-apps?${WHOLE_LIST}${query}`) : [];
}

/** A key for publishing sees none of these. */
async function otherApps(
  server: Server,
): Promise<Array<{ id: string; name: string; kind?: string; type?: string | null }>> {
  if ((await server.standing()).admin) {
    const all = await server.call<AppRow[]>("GET", `api/v1/apps?${WHOLE_LIST}`).catch(unless(403));
    return (all ?? []).filter(({ removed }) => !removed);
  }
  const usable = await server
    .call<Array<{ id: string; displayName: string }>>("GET", "api/proxyspec")
    .catch(unless(403));
  return (usable ?? []).map(({ id, displayName }) => ({ id, name: displayName }));
}

function versionCell({ live_version: live, latest_version: latest, latest_status: status }: PublishedAppRow): string {
  const newer = latest === null || latest === live ? "" : ` (${latest} ${status})`;
  return `${live ?? "none"}${newer}`;
}

export async function listApps(server: Server): Promise<void> {
  const [published, others] = await Promise.all([publishedApps(server), otherApps(server)]);
  const ids = new Set(published.map(({ id }) => id));
  printTable(
    ["NAME", "TITLE", "TYPE", "LIVE", "OWNER", "URL"],
    [
      ...published.map((app) => [
        app.id,
        app.title,
        app.type,
        versionCell(app),
        app.owner,
        app.live_version ? app.url : app.page_url,
      ]),
      ...others
        .filter(({ id }) => !ids.has(id))
        .map(({ id, name, kind, type }) => [
          id,
          name,
          type ?? kind,
          null,
          null,
          `${server.url}app/${encodeURIComponent(id)}`,
        ]),
    ],
  );
}

/** A static site has no container to keep. */
export function noteOpenInstances(before: PublishedAppRow, live: number | null): void {
  if (before.live_version !== null && before.live_version !== live && before.type !== "static")
    say("Open instances keep their version until they are restarted.");
}

/** Without a version, the one that was live last. */
export async function makeLive(server: Server, name: string, version: string | undefined): Promise<void> {
  const wanted = version === undefined ? {} : { version: versionArgument(version) };
  await server.standing();
  const before = await server.call<PublishedAppRow>("GET", appPath(name));
  const app = await server.call<PublishedAppRow>("POST", `${appPath(before.guid)}/rollback`, wanted);
  say(`Version ${app.live_version} of ${app.id} is live.`);
  noteOpenInstances(before, app.live_version);
}
