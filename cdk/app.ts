// What cdk.json runs.
import { App } from "aws-cdk-lib";
import { BerthError } from "../shared/base/errors.ts";
import { addStacks } from "./stacks.ts";

try {
  addStacks(new App());
} catch (error) {
  if (!(error instanceof BerthError)) throw error;
  console.error(error.message);
  process.exit(1);
}
