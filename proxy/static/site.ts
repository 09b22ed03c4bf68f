import type { Stats } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { isAbsolute, join, relative } from "node:path";
import { serveStatic } from "@hono/node-server/serve-static";
import { Hono } from "hono";

/** `..` counts too, as a name that starts with a dot. */
const hasDotName = (path: string): boolean => /(^|[/\\])\./.test(path);

/** What a URL's path names under `root`. Nothing if that is hidden or outside, before or after links are followed. */
async function find(root: string, urlPath: string): Promise<{ path: string; stats: Stats } | undefined> {
  try {
    const asked = decodeURIComponent(urlPath);
    if (hasDotName(asked)) return undefined;
    const path = join(root, asked);
    const real = relative(root, await realpath(path));
    return hasDotName(real) || isAbsolute(real) ? undefined : { path, stats: await stat(path) };
  } catch {
    return undefined;
  }
}

/** Serves the files under `root`, which is a real path. A folder is its index.html, and is never listed. */
export function staticSite(root: string): Hono {
  return new Hono().get("*", async (context, next) => {
    const { pathname, search } = new URL(context.req.url);
    const found = await find(root, pathname.endsWith("/") ? `${pathname}index.html` : pathname);
    // Relative, so that it holds under any prefix.
    if (found?.stats.isDirectory() && !pathname.endsWith("/")) {
      return context.redirect(`./${pathname.split("/").at(-1)}/${search}`);
    }
    if (!found?.stats.isFile()) return context.notFound();
    return serveStatic({ path: found.path })(context, next);
  });
}
