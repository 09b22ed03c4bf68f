import { BerthError } from "../base/errors.ts";

/** One error for every problem. */
export function synthError(problems: readonly string[]): BerthError {
  const message = ["Berth cannot be deployed:", ...problems.map((problem) => `  - ${problem}`)].join("\n");
  return new BerthError({ code: "cannot_deploy", message });
}
