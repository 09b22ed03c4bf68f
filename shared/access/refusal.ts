import { BerthError } from "../base/errors.ts";

/** Of a start that is in order, but for which there is no room at present. */
const LIMIT_CODES = ["max_instances", "no_capacity", "max_instances_per_user", "allowance", "maintenance"] as const;

type RefusalCode = "forbidden" | "bad_name" | "bad_parameters" | "name_taken" | (typeof LIMIT_CODES)[number];

/** A start that is not allowed. Its message is for the user, and ShinyProxy's scripts match on several. */
export class Refusal extends BerthError {
  constructor(
    override readonly code: RefusalCode,
    message: string,
    /** When its cause ends, where that is known. */
    readonly until?: number,
  ) {
    super({ code, message });
  }

  get isByLimit(): boolean {
    return LIMIT_CODES.some((code) => code === this.code);
  }
}
