import { pause, SECOND } from "../../../shared/base/time.ts";
import { isPublishedId } from "../../../shared/model/published.ts";
import type { PublishedAppRow, VersionRow } from "../../web/v1/published/records.ts";
import type { Output } from "../../web/v1/published/versions.ts";
import { appPath, versionArgument } from "./apps.ts";
import { findInstances, refusing, type Target } from "./instances.ts";
import { type Server, unless } from "./server.ts";
import { Failure, hasReader, remark, say } from "./terminal.ts";

const WAIT_SECONDS = 20;

/** Prints a version's output until its deploy has ended. */
export async function followVersion(server: Server, { guid }: PublishedAppRow, number: number): Promise<VersionRow> {
  for (let from = 0; ; ) {
    const path = `${appPath(guid)}/versions/${number}/output?from=${from}&wait=${WAIT_SECONDS}`;
    const { lines, next, finished, version } = await server.callPatiently<Output>("GET", path);
    for (const line of lines) say(line);
    if (finished) return version;
    from = next;
  }
}

async function showVersion(
  server: Server,
  app: PublishedAppRow,
  number: number | null,
  follow: boolean,
): Promise<void> {
  if (number === null) throw new Failure(`The app "${app.id}" has no version yet.`);
  const printOnce = async (): Promise<VersionRow> => {
    const { lines, version } = await server.call<Output>("GET", `${appPath(app.guid)}/versions/${number}/output`);
    for (const line of lines) say(line);
    return version;
  };
  const { failure } = await (follow ? followVersion(server, app, number) : printOnce());
  if (failure) say(failure);
}

/** The server gives an instance's last lines, so those that are new come after what overlaps the last reply. */
export function linesAfter(shown: string[], next: string[]): string[] {
  for (let overlap = Math.min(shown.length, next.length); overlap > 0; overlap--) {
    const offset = shown.length - overlap;
    if (!shown.every((line, index) => index < offset || index === shown.length - 1 || line === next[index - offset]))
      continue;
    const [last = "", now = ""] = [shown.at(-1), next[overlap - 1]];
    // The last line may have been read before its end was written.
    if (now.startsWith(last)) return next.slice(now === last ? overlap : overlap - 1);
  }
  return next;
}

async function showInstance(server: Server, { id, path }: Target, follow: boolean): Promise<void> {
  const logsPath = `${path ?? `api/proxy/${id}`}/logs`;
  let shown = await server.call<string[]>("GET", logsPath).catch(refusing(id, "read its output"));
  for (const line of shown) say(line);
  while (follow && hasReader()) {
    // Whoever may only read its output cannot tell when it ends.
    const state = await server
      .callPatiently<{ status: string }>("GET", path ?? `api/proxy/${id}/progress`)
      .catch(unless(403));
    const next = await server.callPatiently<string[]>("GET", logsPath);
    for (const line of linesAfter(shown, next)) say(line);
    if (next.length > 0) shown = next;
    if (state?.status === "Stopped") return remark("The instance has stopped.");
    await pause(SECOND);
  }
}

export async function showLogs(
  server: Server,
  name: string,
  version: string | undefined,
  follow: boolean,
): Promise<void> {
  const { policy } = await server.standing();
  const readApp = (): Promise<PublishedAppRow> => server.call("GET", appPath(name));
  if (version !== undefined) return showVersion(server, await readApp(), versionArgument(version), follow);
  const app = policy && isPublishedId(name) && (await readApp().catch(unless(404)));
  if (app) return showVersion(server, app, app.latest_version, follow);
  const missing = `You maintain no app "${name}" and run no instance of it, and it is no instance's id. berth apps and berth ps list what is yours.`;
  const [target, ...more] = await findInstances(server, name, missing);
  if (more.length > 0) throw new Failure(`You are running several instances of ${name}. Give an id from berth ps.`);
  return showInstance(server, target, follow);
}
