// Node 20 cannot run TypeScript, so the benchmark is bundled first.
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const outfile = new URL("../../dist/bench/main.js", import.meta.url);
await build({
  entryPoints: [fileURLToPath(new URL("main.ts", import.meta.url))],
  outfile: fileURLToPath(outfile),
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
});
process.env.AWS_EC2_METADATA_DISABLED = "true";
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
await import(outfile.href);
