// What cdk.json runs.
import { App } from "aws-cdk-lib";
import { BerthError } from "../shared/base/errors.ts";
import { addNamesOnly, needsNamesOnly } from "./stack-names.ts";
import { addStacks } from "./stacks.ts";

function synthesize(): void {
  const app = new App({ autoSynth: false });
  try {
    addStacks(app);
    app.synth();
  } catch (error) {
    if (!(error instanceof BerthError && needsNamesOnly(app))) throw error;
    const namesOnly = new App({ autoSynth: false });
    addNamesOnly(namesOnly, error.message);
    namesOnly.synth();
  }
}

try {
  synthesize();
} catch (error) {
  if (!(error instanceof BerthError)) throw error;
  console.error(error.message);
  process.exit(1);
}
