import { BerthError } from "../../errors.ts";

/** A value that Fargate cannot run. `key` is the app's, as in a file. */
export class FargateRefusal extends BerthError {
  constructor(
    readonly key: string,
    readonly reason: string,
  ) {
    super({ code: "invalid_app", message: `${key}: ${reason}` });
  }
}

/** Such a value is judged at launch, once it is known. */
export function isExpression(value: unknown): boolean {
  return typeof value === "string" && value.includes("#{");
}
