import { BerthError } from "../base/errors.ts";

/** One error for every problem. */
export function synthError(problems: readonly string[], heading = "Berth cannot be deployed:"): BerthError {
  const message = [heading, ...problems.map((problem) => `  - ${problem}`)].join("\n");
  return new BerthError({ code: "cannot_deploy", message });
}
