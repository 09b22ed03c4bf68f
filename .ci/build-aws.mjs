// Builds dist/aws, which runs on AWS with no node_modules beside it, and dist/cdk, which deploys it.
import { build } from "esbuild";
import { trimLibraries } from "./trim-libraries.mjs";

const node = { bundle: true, platform: "node", target: "node20.19" };

/** For bundles that hold libraries, some of which call `require`. */
export const withLibraries = {
  ...node,
  format: "esm",
  splitting: true,
  chunkNames: "chunks/[name]-[hash]",
  // The SDK's own modules can be shaken, and its CommonJS ones cannot.
  mainFields: ["module", "main"],
  plugins: [trimLibraries],
  banner: {
    js: 'import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);',
  },
};

const selfContained = {
  ...withLibraries,
  minify: true,
  keepNames: true,
  lineLimit: 200,
  // Imported only for an embedded store or another back end.
  external: ["dynalite", "level", "dockerode", "@kubernetes/client-node"],
};

export function buildAws() {
  const handlers = ["launch", "stop", "expire", "task-events", "release", "teardown"];
  return Promise.all([
    build({ ...selfContained, entryPoints: ["proxy/aws/main.ts"], outdir: "dist/aws/proxy" }),
    build({
      ...selfContained,
      entryPoints: handlers.map((name) => `lambdas/${name}.ts`),
      outdir: "dist/aws/lambdas",
      outExtension: { ".js": ".mjs" },
    }),
    build({
      ...node,
      entryPoints: ["proxy/aws/loader.ts"],
      outfile: "dist/aws/loader.cjs",
      minify: true,
      // It goes into a CloudFormation template, where a linter would take them for substitutions.
      supported: { "template-literal": false },
    }),
    build({
      ...node,
      entryPoints: ["cdk/index.ts", "cdk/app.ts"],
      outdir: "dist/cdk",
      format: "esm",
      splitting: true,
      packages: "external",
    }),
  ]);
}
