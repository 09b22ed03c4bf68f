// Node 20 cannot run TypeScript, so the benchmark is bundled first.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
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
  loader: { ".py": "text", ".R": "text" },
});
process.env.AWS_EC2_METADATA_DISABLED = "true";
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

// Node 24 is what AWS runs. Every program that the benchmark starts runs on the same Node as it does.
const node24 = join(homedir(), ".cache/berth/node24/bin/node");
const node = process.env.BERTH_BENCH_NODE ?? (existsSync(node24) ? node24 : process.execPath);
const bench = spawn(node, [fileURLToPath(outfile), ...process.argv.slice(2)], { stdio: "inherit" });
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => bench.kill(signal));
bench.on("exit", (code) => process.exit(code ?? 1));
