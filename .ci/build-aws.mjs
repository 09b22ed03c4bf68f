// Builds dist/aws, which runs on AWS with no node_modules beside it, and dist/cdk, which deploys it, with its types.
import { exec } from "node:child_process";
import { promisify } from "node:util";
import { bundle, forNode, withLibraries } from "./bundle.mjs";

const selfContained = {
  ...withLibraries,
  minify: true,
  keepNames: true,
  lineLimit: 200,
  // Imported only for another back end.
  external: ["dockerode"],
};

// These folders are deployed whole, so they must hold nothing of an earlier build.
const exactly = { prune: true };

export function buildAws(external) {
  const handlers = ["launch", "stop", "expire", "task-events", "release", "teardown", "setup"];
  return Promise.all([
    bundle(
      { ...selfContained, entryPoints: ["proxy/aws/main.ts", "proxy/aws/config-reader.ts"], outdir: "dist/aws/proxy" },
      exactly,
    ),
    bundle(
      {
        ...selfContained,
        entryPoints: handlers.map((name) => `lambdas/${name}.ts`),
        outdir: "dist/aws/lambdas",
        outExtension: { ".js": ".mjs" },
      },
      exactly,
    ),
    bundle({
      ...forNode,
      entryPoints: ["proxy/aws/loader.ts"],
      outfile: "dist/aws/loader.cjs",
      minify: true,
      // It goes into a CloudFormation template, where a linter would take them for substitutions.
      supported: { "template-literal": false },
    }),
    bundle({ ...withLibraries, entryPoints: ["cdk/index.ts", "cdk/app.ts"], outdir: "dist/cdk", external }, exactly),
    promisify(exec)("node node_modules/typescript/bin/tsc -p .ci/tsconfig.types.json"),
  ]);
}
