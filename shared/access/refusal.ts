import { BerthError } from "../base/errors.ts";

/** Of a start that is in order, but for which there is no room at present. */
const LIMIT_CODES = [
  "max_instances",
  "no_capacity",
  "max_instances_per_user",
  "allowance",
  "maintenance",
  "start_pending",
] as const;

type RefusalCode =
  "forbidden" | "bad_name" | "bad_parameters" | "name_taken" | "making_room" | (typeof LIMIT_CODES)[number];

interface Particulars {
  /** When its cause ends, where that is known. */
  until?: number;
  /** The cause in an admin's words. The user is not shown it. */
  detail?: string;
  /** How many instances the user may have, where that is what refuses. */
  limit?: number;
}

/** A start that is not allowed. Its message is for the user, and ShinyProxy's scripts match on several. */
export class Refusal extends BerthError implements Particulars {
  readonly until?: number;
  readonly detail?: string;
  readonly limit?: number;

  constructor(
    override readonly code: RefusalCode,
    message: string,
    { until, detail, limit }: Particulars = {},
  ) {
    super({ code, message });
    this.until = until;
    this.detail = detail;
    this.limit = limit;
  }

  get isByLimit(): boolean {
    return LIMIT_CODES.some((code) => code === this.code);
  }
}
