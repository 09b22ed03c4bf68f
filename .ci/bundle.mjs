// What the bundles have in common, and how they get into dist/.
import { isAscii } from "node:buffer";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { build } from "esbuild";

/** Leaves out what libraries load whether it is used or not. */
const trimLibraries = {
  name: "trim-libraries",
  setup(bundler) {
    bundler.onLoad({ filter: /node_modules[\\/]zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, ({ path }) => ({
      contents: 'export { default as en } from "./en.js";',
      resolveDir: dirname(path),
    }));
    // Zod's namespace holds this large feature, which nothing calls.
    bundler.onLoad({ filter: /zod[\\/]v4[\\/]classic[\\/]from-json-schema\.js$/ }, () => ({
      contents: "export const fromJSONSchema = undefined;",
    }));
    // Of undici only the HTTP/1.1 client is used, through `dispatch`, and never with a `FormData`.
    bundler.onLoad({ filter: /node_modules[\\/]undici[\\/]index\.js$/ }, ({ path }) => ({
      contents: `export { default as buildConnector } from "./lib/core/connect.js";
        export { default as Client } from "./lib/dispatcher/client.js";
        export { default as Pool } from "./lib/dispatcher/pool.js";`,
      resolveDir: dirname(path),
    }));
    bundler.onLoad({ filter: /undici[\\/]lib[\\/](dispatcher[\\/]client-h2|web[\\/]fetch[\\/]body)\.js$/ }, () => ({
      contents: "module.exports = {};",
    }));
    // Of htmlparser2's ES modules only the tokenizer is used. The rest would build its tables at each start.
    bundler.onLoad({ filter: /htmlparser2[\\/]dist[\\/]esm[\\/]index\.js$/ }, ({ path }) => ({
      contents: 'export { default as Tokenizer, QuoteType } from "./Tokenizer.js";',
      resolveDir: dirname(path),
    }));
    // Of Kubernetes' client only KubeConfig is used. Its modules only define things, but the package does not say so.
    bundler.onResolve({ filter: /^\.\.?\/.*\.js$/ }, ({ path, resolveDir }) =>
      /@kubernetes[\\/]client-node[\\/]dist/.test(resolveDir)
        ? { path: resolve(resolveDir, path), sideEffects: false }
        : undefined,
    );
    // Docker's client describes each request in full for a debug log, also when that is off.
    bundler.onLoad({ filter: /docker-modem[\\/]lib[\\/]modem\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace("debug('Sending: %s'", "debug.enabled && $&"),
    }));
    // Docker's client brings SSH, which tries native code first and does without, and whose files ask where they are.
    bundler.onResolve({ filter: /\.node$|^cpu-features$/ }, () => ({ external: true }));
  },
};

/** The runners of published apps are imported as text. */
export const forNode = { bundle: true, platform: "node", target: "node20.19", loader: { ".py": "text", ".R": "text" } };

/** For bundles that hold libraries, some of which call `require`. */
export const withLibraries = {
  ...forNode,
  format: "esm",
  splitting: true,
  chunkNames: "chunks/[name]-[hash]",
  // The SDK's own modules can be shaken, and its CommonJS ones cannot.
  mainFields: ["module", "main"],
  define: { __dirname: '"."' },
  plugins: [trimLibraries],
  banner: {
    js: 'import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);',
  },
};

/**
 * V8 keeps a script's source, at two bytes a character if a single one is beyond Latin-1. esbuild escapes them, except
 * in regular expressions and comments, where an escape means the same.
 */
function asAscii({ path, contents, text }) {
  if (!/\.[cm]?js$/.test(path) || isAscii(contents)) return { path, contents };
  const escaped = text.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return { path, contents: Buffer.from(escaped) };
}

function replaceFile({ path, contents }) {
  if (existsSync(path) && readFileSync(path).equals(contents)) return;
  mkdirSync(dirname(path), { recursive: true });
  const isProgram = Buffer.from(contents.subarray(0, 2)).toString() === "#!";
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, contents, { mode: isProgram ? 0o755 : 0o644 });
  renameSync(draft, path);
}

/**
 * Builds without taking a file away from a server that runs from dist/: each is replaced in one step, and only if it
 * has changed. With `prune`, what else is in the output folder goes afterwards. With `listChunks`, it gets a `chunks.json`
 * that names them.
 */
export async function bundle(options, { prune = false, listChunks = false } = {}) {
  const { outputFiles } = await build({ ...options, write: false });
  // Chunks first, so that an entry never names one that is not there yet.
  for (const file of outputFiles.toSorted((one, other) => other.path.length - one.path.length))
    replaceFile(asAscii(file));
  if (listChunks) {
    const names = outputFiles.flatMap(({ path }) => (basename(dirname(path)) === "chunks" ? [basename(path)] : []));
    replaceFile({ path: join(options.outdir, "chunks.json"), contents: Buffer.from(JSON.stringify(names)) });
  }
  if (!prune) return;
  const built = new Set(outputFiles.map(({ path }) => path));
  for (const name of readdirSync(options.outdir, { recursive: true })) {
    const path = resolve(options.outdir, name);
    if (!built.has(path) && !path.endsWith(".tmp") && statSync(path, { throwIfNoEntry: false })?.isFile())
      rmSync(path, { force: true });
  }
}
