// Builds dist/: the `berth` command and the files that browsers load.
import { chmodSync, readdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

await Promise.all([
  build({
    entryPoints: { cli: "proxy/cli/main.ts", supervisor: "shared/backends/process/supervisor.ts" },
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    packages: "external",
    platform: "node",
    format: "esm",
    target: "node20.19",
  }),
  build({
    entryPoints: readdirSync("proxy/browser/entries").map((file) => `proxy/browser/entries/${file}`),
    outdir: "dist/browser",
    bundle: true,
    minify: true,
    format: "iife",
    loader: { ".svg": "copy", ".woff2": "file" },
    target: "es2022",
  }),
]);
chmodSync("dist/cli.js", 0o755);
