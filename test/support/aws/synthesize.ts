import { readFileSync } from "node:fs";
import { App } from "aws-cdk-lib";
import { addStacks } from "../../../cdk/stacks.ts";
import { packagePath } from "../../../shared/base/package-path.ts";

const { context: defaults } = JSON.parse(readFileSync(packagePath("cdk.json"), "utf8"));

// The CDK's own check of templates takes seconds, so it is left to the test of `cdk synth`.
process.env.CDK_VALIDATION = "false";

/** An app with the settings of cdk.json. */
export function newApp(outdir, context = {}) {
  const quick = { "aws:cdk:disable-stack-trace": true };
  return new App({
    outdir,
    analyticsReporting: false,
    stackTraces: false,
    context: { ...defaults, ...quick, ...context },
  });
}

/** What `cdk synth` does with these `-c` options. Gives the cloud assembly. Needs `node .ci/build.mjs --aws`. */
export function synthesize(outdir, options) {
  const app = newApp(outdir, options);
  addStacks(app);
  return app.synth();
}
