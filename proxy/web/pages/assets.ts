import { readFile, realpath } from "node:fs/promises";
import { join, sep } from "node:path";
import { Hono } from "hono";
import { getMimeType } from "hono/utils/mime";
import type { Config } from "../../../shared/config/index.ts";
import { templateFolder } from "../../../shared/config/templates.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import { preferredEncoding } from "../../gateway/forward/static/accept-encoding.ts";
import { compressed, digestOf } from "../../gateway/forward/static/compressor.ts";
import { fileTypeOf } from "../../gateway/forward/static/file-types.ts";
import { assetVersion, bundledFiles } from "../../http/asset-urls.ts";
import { shownAnnouncements } from "../core/announcements.ts";
import type { Ctx, Env } from "../core/context.ts";
import { readImage } from "../core/images.ts";
import { success } from "../core/replies.ts";
import { libraryFile } from "./libraries.ts";

/** The part of an address that changes with what is served there. Any such value is accepted. */
export const VERSION = ":version{[0-9a-f]{40}}";

const FOR_A_DAY = "max-age=86400";
const FOR_A_YEAR = "max-age=31536000, immutable";

async function send(c: Ctx, bytes: Buffer<ArrayBuffer> | undefined, name: string, cache: string): Promise<Response> {
  if (!bytes) return c.notFound();
  const type = getMimeType(name.toLowerCase()) ?? "application/octet-stream";
  // A sandboxed page has no origin, and gets a font only with this.
  if (type.startsWith("font/")) c.header("Access-Control-Allow-Origin", "*");
  const headers = { "Content-Type": type, "Cache-Control": cache };
  if (!fileTypeOf(type, name)?.isCompressible) return c.body(bytes, 200, headers);
  c.header("Vary", "Accept-Encoding", { append: true });
  const encoding = preferredEncoding(c.req.header("accept-encoding"));
  const smaller = encoding && (await compressed(bytes, await digestOf(bytes), encoding));
  if (smaller) c.header("Content-Encoding", encoding);
  return c.body(smaller ?? bytes, 200, headers);
}

/**
 * During an upgrade a replica can be asked for another release's version, which it does not have. On an instance's
 * host the gateway has put this replica's version in place of the one asked for.
 */
function isThisVersion(c: Ctx): boolean {
  const isOnOwnHost = instanceIdOfHost(c.var.client.host) !== undefined;
  return !isOnOwnHost && c.req.param("version") === assetVersion(c.var.config);
}

export async function sendFavicon(
  c: Ctx,
  path: string | undefined,
  cache: "public" | "private" = "public",
): Promise<Response> {
  const image = path ? await readImage(c.var.config, path, c.var.log) : undefined;
  return send(c, image?.bytes, path ?? "", `${cache}, ${FOR_A_DAY}`);
}

/** Only what lies in `assets/` once dots and links are resolved, and no hidden file. */
async function readAsset(config: Config, path: string): Promise<Buffer<ArrayBuffer> | undefined> {
  const folder = templateFolder(config);
  if (!folder || /(^|[/\\])\./.test(path)) return undefined;
  try {
    const file = await realpath(join(folder, "assets", path));
    const root = await realpath(join(folder, "assets"));
    return file.startsWith(root + sep) ? await readFile(file) : undefined;
  } catch {
    return undefined;
  }
}

export const publicRoutes = new Hono<Env>();

for (const prefix of ["", `/${VERSION}`]) {
  publicRoutes.get(`${prefix}/assets/:path{.+}`, async (c) => {
    const path = c.req.param("path");
    return send(c, await readAsset(c.var.config, path), path, `public, ${FOR_A_DAY}`);
  });
  for (const folder of ["css", "js", "img", "fonts", "handlebars"]) {
    publicRoutes.get(`${prefix}/${folder}/:file`, async (c) => {
      const file = c.req.param("file");
      const bytes = bundledFiles().get(file) ?? (await libraryFile(`/${folder}/${file}`));
      return send(c, bytes, file, `public, ${isThisVersion(c) ? FOR_A_YEAR : FOR_A_DAY}`);
    });
  }
  publicRoutes.get(`${prefix}/webjars/:library{.+}`, async (c) => {
    const path = c.req.param("library");
    return send(c, await libraryFile(`/webjars/${path}`), path, `public, ${FOR_A_DAY}`);
  });
}
// Ahead of the login, so that a page that asks for them neither keeps a login alive nor needs the store.
publicRoutes.get("/announcements", (c) => success(c, shownAnnouncements(c)));
publicRoutes.on("GET", ["/favicon.ico", `/${VERSION}/favicon`], (c) => sendFavicon(c, c.var.config.faviconPath));
