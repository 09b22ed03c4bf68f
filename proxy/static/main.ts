// A program of its own: the `static` preset on the process back end. It serves the folder that it is given, or its own.
import { existsSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import { serve } from "@hono/node-server";
import { staticSite } from "./site.ts";

const folder = resolve(process.argv[2] ?? "");
if (existsSync(join(folder, "index.html"))) {
  serve({ fetch: staticSite(realpathSync(folder)).fetch, hostname: "127.0.0.1", port: Number(process.env.PORT) });
} else {
  console.error(`There is no index.html in ${folder}. Name the site's folder in container-working-dir.`);
  process.exitCode = 1;
}
