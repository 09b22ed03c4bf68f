// Serves published static sites on the internal listener, to the gateway, which has checked the viewer.
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readFile, realpath, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import { LRUCache } from "lru-cache";
import { SITE_HEADER, siteToken } from "../../shared/catalog/published/derive.ts";
import { type Pin, splitPreviewId, versionOf } from "../../shared/model/published.ts";
import { unpackBundle } from "../../shared/publishing/bundle/unpack.ts";
import { unpackedIn } from "../../shared/publishing/collect.ts";
import { openArchive } from "../../shared/publishing/containers.ts";
import { type Publishing, uploadsIn } from "../../shared/publishing/context.ts";
import type { Deploy } from "../../shared/publishing/deploy.ts";
import { isClientManifest } from "../../shared/publishing/recognize/manifest.ts";
import { isSameSecret } from "../auth/methods/password-hash.ts";
import { staticSite } from "../static/site.ts";

interface Site {
  root: string;
  entrypoint: string;
  files: Hono;
}

/** A publishing client's list of checksums says something about hidden files. A web app's own manifest stays. */
async function removeClientManifest(folder: string): Promise<void> {
  const file = join(folder, "manifest.json");
  const text = await readFile(file, "utf8").catch(() => "");
  if (isClientManifest(text)) await rm(file);
}

/** A site has no state to keep, so its readers get the live version. A preview stays on its own. */
async function versionToServe({ store }: Publishing, appId: string, pin: Pin): Promise<Deploy | undefined> {
  const { id, version: preview } = splitPreviewId(appId);
  const known = store.published.known(id);
  // This replica may not have heard of it yet.
  const app = known && versionOf(known, pin.version)?.status === "ready" ? known : await store.published.get(id);
  if (app?.guid !== pin.guid) return undefined;
  const versions = [versionOf(app, preview ?? app.live), versionOf(app, pin.version)];
  const version = versions.find((one) => one?.run.kind === "static");
  return version && { app, version };
}

async function unpackSite(publishing: Publishing, { app, version }: Deploy): Promise<Site | undefined> {
  if (version.run.kind !== "static" || !version.bundle || !/^\w{64}$/.test(version.bundle.sha256)) return undefined;
  const root = join(unpackedIn(publishing.cacheDir), version.bundle.sha256);
  if (!existsSync(root)) {
    const partial = join(uploadsIn(publishing.cacheDir), randomUUID());
    await Promise.all([partial, join(root, "..")].map((folder) => mkdir(folder, { recursive: true, mode: 0o700 })));
    try {
      await unpackBundle(await openArchive(publishing, { app, version }, version.bundle), partial);
      await removeClientManifest(partial);
      // Another version with the same files may have come first.
      await rename(partial, root).catch((error) => (existsSync(root) ? undefined : Promise.reject(error)));
    } finally {
      await rm(partial, { recursive: true, force: true });
    }
  }
  return { root, entrypoint: version.run.entrypoint, files: staticSite(await realpath(root)) };
}

export function siteRoutes(publishing: Publishing): Hono<{ Bindings: HttpBindings }> {
  const sites = new LRUCache<string, Site, Deploy>({
    max: 1000,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => unpackSite(publishing, context),
  });
  return new Hono<{ Bindings: HttpBindings }>()
    .all("/sites/:app/:guid/:version/*", async (c) => {
      const pin = { guid: c.req.param("guid"), version: Number(c.req.param("version")) };
      const token = siteToken(c.req.param("app"), pin.guid, publishing.store.sealer);
      if (!isSameSecret(c.req.header(SITE_HEADER) ?? "", token)) return c.text("Open this app through Berth.", 403);
      if (c.req.method !== "GET" && c.req.method !== "HEAD")
        return c.text("This is a static site.", 405, { Allow: "GET, HEAD" });
      const served = await versionToServe(publishing, c.req.param("app"), pin);
      const key = `${pin.guid} ${served?.version.number}`;
      const known = sites.get(key);
      const site =
        served && (await sites.fetch(key, { context: served, forceRefresh: !!known && !existsSync(known.root) }));
      if (!site) return c.text("This version is no longer published.", 410);

      const url = new URL(c.req.url);
      url.pathname = url.pathname.replace(/^\/sites(\/[^/]+){3}/, "");
      if (url.pathname === "/") {
        const entry = site.entrypoint.split("/").map(encodeURIComponent).join("/");
        // Its relative links start at its own folder.
        if (entry.includes("/")) return c.redirect(`./${entry}${url.search}`);
        url.pathname = `/${entry}`;
      }
      return site.files.fetch(new Request(url, { method: c.req.method, headers: c.req.raw.headers }), c.env);
    })
    .onError((error, c) => {
      publishing.log.error("Could not serve a published site", error);
      return c.text("This site's files cannot be read. The server's log has the cause.", 503);
    });
}
