import { BerthError } from "../errors.ts";
import { SECOND } from "../time.ts";

/** For every SDK client. Without time-outs, a lost packet would hold a call for minutes. */
export const clientSettings = {
  requestHandler: { connectionTimeout: 2 * SECOND, requestTimeout: 10 * SECOND, throwOnRequestTimeout: true },
};

/** A variable that the construct sets. */
export function deployedVariable(name: string): string {
  const value = process.env[name];
  if (value) return value;
  throw new BerthError({
    code: "not_deployed",
    message: `${name} is not set.`,
    remedy: "This code runs only as the Berth construct deploys it.",
  });
}
