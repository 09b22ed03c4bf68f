import { BerthError } from "../base/errors.ts";

const STATUSES = {
  not_found: 404,
  forbidden: 403,
  name_taken: 409,
  conflict: 409,
  too_large: 413,
  invalid: 422,
  bad_bundle: 422,
  busy: 429,
} as const;

/** A request about a published app that is refused. Its message is for the publisher, and names the fix. */
export class PublishError extends BerthError {
  readonly status: (typeof STATUSES)[keyof typeof STATUSES];

  constructor(
    override readonly code: keyof typeof STATUSES,
    message: string,
    /** The field at fault, as `/api/v1` names it. */
    readonly field?: string,
  ) {
    super({ code, message });
    this.status = STATUSES[code];
  }
}
