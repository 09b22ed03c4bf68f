// What clients ask about the server and the user before they publish.
import { Hono } from "hono";
import { mayPublish } from "../../../shared/access/rules.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { Language } from "../../../shared/config/publishing.ts";
import { installedRuntimes } from "../../../shared/publishing/installed-runtimes.ts";
import { type Ctx, callerOf, type Env } from "../core/context.ts";

/** Clients choose their protocol by it: from here on they try a draft first, and later they send multipart bodies. */
const CLAIMED_VERSION = "2025.06.0";

export const SERVER_SETTINGS = {
  version: CLAIMED_VERSION,
  about: "Berth",
  license: { "allow-apis": true },
  runtimes: ["Python", "R"],
  execution_type: "native",
  git_enabled: false,
};

/** A user's key has the length of a UUID. */
export const userGuid = (key: string): string => key.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

function currentUser(c: Ctx): object {
  const { user, userKey } = callerOf(c);
  return {
    id: Number.parseInt(userKey.slice(0, 7), 16),
    guid: userGuid(userKey),
    username: user.name,
    first_name: "",
    last_name: "",
    email: "",
    user_role: mayPublish(c.var.config, user) ? "publisher" : "viewer",
    confirmed: true,
    locked: false,
  };
}

async function installationsOf(config: Config, wanted: Language): Promise<Array<{ version: string }>> {
  const versions = (await installedRuntimes(config, wanted)).map(({ version }) => version);
  // Clients take a version to have three parts.
  return [...new Set(versions)].flatMap((version) =>
    version ? { version: `${version}.0.0`.split(".", 3).join(".") } : [],
  );
}

export const settingsRoutes = new Hono<Env>()
  .get("/v1/user", (c) => c.json(currentUser(c)))
  .get("/users/current", (c) => c.json(currentUser(c)))
  .get("/server_settings/applications", (c) => c.json({ access_types: ["acl"], run_as_current_user: false }))
  // Each viewer has a container of their own, so there are no processes to schedule. To a client, zero is no limit.
  .get("/server_settings/scheduler/:mode?", (c) => c.json({ min_processes: 0, max_processes: 0 }))
  .get("/v1/server_settings/python", async (c) =>
    c.json({ installations: await installationsOf(c.var.config, "python"), api_enabled: true }),
  )
  .get("/v1/server_settings/r", async (c) => c.json({ installations: await installationsOf(c.var.config, "r") }))
  .get("/v1/server_settings/quarto", (c) => c.json({ installations: [] }));
