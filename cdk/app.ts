// What cdk.json runs.
import { App } from "aws-cdk-lib";
import { BerthError } from "../shared/base/errors.ts";
import { addNamesOnly, needsNamesOnly } from "./stack-names.ts";
import { addStacks } from "./stacks.ts";

const app = new App({ autoSynth: false });
try {
  addStacks(app);
  app.synth();
} catch (error) {
  if (!(error instanceof BerthError)) throw error;
  if (!needsNamesOnly(app)) {
    console.error(error.message);
    process.exit(1);
  }
  addNamesOnly(new App(), error.message);
}
