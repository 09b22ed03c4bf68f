// Builds dist/: the `berth` command, the files that browsers load, and with --aws what the CDK deploys.
import { chmodSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { buildAws, withLibraries } from "./build-aws.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

// Every start needs these, and Node takes longer to find their hundreds of files than to run them.
const bundled = [
  "@hono/node-server",
  "@hono/zod-openapi",
  "commander",
  "dot-properties",
  "fastest-levenshtein",
  "hono",
  "liquidjs",
  "lru-cache",
  "p-map",
  "undici",
  "yaml",
  "zod",
];
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

await Promise.all([
  process.argv.includes("--aws") && buildAws(),
  build({
    ...withLibraries,
    entryPoints: {
      cli: "proxy/cli/main.ts",
      supervisor: "shared/backends/process/supervisor.ts",
      "static-server": "proxy/static/main.ts",
    },
    outdir: "dist",
    external: Object.keys(dependencies).filter((name) => !bundled.includes(name)),
    // Names stay, so that a stack trace can be read.
    minifyWhitespace: true,
    lineLimit: 200,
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
