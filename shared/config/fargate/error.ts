import { BerthError } from "../../base/errors.ts";

/** A value that Fargate cannot run. `key` is the app's, as in a file. */
export class FargateConfigError extends BerthError {
  constructor(
    readonly key: string,
    readonly reason: string,
  ) {
    super({ code: "invalid_app", message: `${key}: ${reason}` });
  }
}
