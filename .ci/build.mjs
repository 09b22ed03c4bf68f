// Builds dist/: the `berth` command, the files that browsers load, and with --aws what the CDK deploys.
import { chmodSync, readdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { buildAws } from "./build-aws.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

await Promise.all([
  process.argv.includes("--aws") && buildAws(),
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
