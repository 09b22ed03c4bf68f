export interface ErrorDetails {
  /** Stable and machine-readable, in snake case. */
  code: string;
  /** What happened. */
  message: string;
  /** What the operator can do about it. */
  remedy?: string;
  cause?: unknown;
}

/** A failure that Berth understands. It is shown as its text, never as a stack trace, so it must hold no secret. */
export class BerthError extends Error {
  readonly code: string;
  readonly remedy: string | undefined;

  constructor({ code, message, remedy, cause }: ErrorDetails) {
    super(message, { cause });
    this.name = new.target.name;
    this.code = code;
    this.remedy = remedy;
  }
}

/** One line for a log or a terminal: the cause and, where it is known, the fix. */
export function describeError(error: unknown): string {
  if (error instanceof BerthError && error.remedy) return `${error.message} ${error.remedy}`;
  if (error instanceof AggregateError && !error.message) return error.errors.map(describeError).join("; ");
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/** The store is slow or away, so the same work may succeed later. */
export const isStoreOutage = (error: unknown): error is Error => errorCode(error) === "store_unavailable";
