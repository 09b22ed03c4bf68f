import { BerthError } from "../base/errors.ts";

type RefusalCode = "forbidden" | "bad_name" | "bad_parameters" | "name_taken" | "max_instances" | "no_capacity";

/** A start that is not allowed. Its message is for the user, and ShinyProxy's scripts match on several. */
export class Refusal extends BerthError {
  constructor(
    override readonly code: RefusalCode,
    message: string,
  ) {
    super({ code, message });
  }
}
