// Builds dist/: the `berth` command, the files that browsers load, and with --aws what the CDK deploys.
// Earlier builds' chunks stay, since a running server loads its own when it first needs them. --clean removes them.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { parse } from "node:path";
import { fileURLToPath } from "node:url";
import { buildAws } from "./build-aws.mjs";
import { bundle, forNode, withLibraries } from "./bundle.mjs";
import { ifStale } from "./stale.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
if (process.argv.includes("--clean")) rmSync("dist", { recursive: true, force: true });

// Libraries in devDependencies are bundled: those that every start needs, which Node takes longer to find than to
// run, and large ones of which Berth uses a part. The others are installed, and loaded when a feature needs them.
const { dependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
// Zod is bundled too, and installed only because the construct's types refer to it.
const external = Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => name !== "zod");

const LIBRARIES = [
  "jquery/dist/jquery.min.js",
  "bootstrap/dist/js/bootstrap.min.js",
  "bootstrap/dist/css/bootstrap.min.css",
  "bootstrap/dist/css/bootstrap-theme.min.css",
  "bootstrap/dist/fonts/glyphicons-halflings-regular.woff2",
  "font-awesome/css/font-awesome.min.css",
  "font-awesome/fonts/fontawesome-webfont.woff2",
  "handlebars/dist/handlebars.runtime.min.js",
];

const buildCommand = () =>
  Promise.all([
    bundle(
      {
        ...withLibraries,
        entryPoints: {
          cli: "proxy/cli/main.ts",
          supervisor: "shared/backends/process/supervisor.ts",
          "config-reader": "proxy/server/live/config-reader.ts",
          "static-server": "proxy/static/main.ts",
        },
        outdir: "dist",
        external,
        // Names stay, so that a stack trace can be read.
        minifyWhitespace: true,
        lineLimit: 200,
      },
      { listChunks: true },
    ),
    // One CommonJS file, so that the store's thread starts without Node's loader of ES modules.
    bundle({
      ...forNode,
      entryPoints: ["shared/store/embedded/worker.ts"],
      outfile: "dist/sqlite-worker.cjs",
      external,
      define: { "import.meta.url": "__filename" },
      minifyWhitespace: true,
      lineLimit: 200,
    }),
    bundle(
      {
        entryPoints: readdirSync("proxy/browser/entries").map((file) => `proxy/browser/entries/${file}`),
        outdir: "dist/browser",
        bundle: true,
        minify: true,
        format: "iife",
        loader: { ".svg": "copy", ".woff2": "file" },
        target: "es2022",
      },
      { prune: true },
    ),
    // For Thymeleaf pages alone, and as their makers built them.
    bundle(
      {
        entryPoints: LIBRARIES.map((file) => ({
          in: `node_modules/${file}`,
          out: parse(file).name.replace(".min", ""),
        })),
        outdir: "dist/libraries",
        loader: { ".js": "copy", ".css": "copy", ".woff2": "copy" },
      },
      { prune: true },
    ),
  ]);

const isForAws = (file) => /^dist.(aws|cdk|types)\b/.test(file);
const isForCommand = (file) => !isForAws(file) && !/^dist.(bench\b|\.)/.test(file);

await Promise.all([
  ifStale("command", isForCommand, buildCommand),
  process.argv.includes("--aws") && ifStale("aws", isForAws, () => buildAws(external)),
]);
