import { BerthError } from "../base/errors.ts";
import { ExpressionError, Fault } from "../spel/errors.ts";

export interface Place {
  template: string;
  line: number;
}

/** A template that cannot be rendered. The message names types, never values. */
export class TemplateError extends BerthError {
  readonly template: string;
  readonly line: number;

  constructor(message: string, { template, line }: Place) {
    super({ code: "invalid_template", message });
    this.template = template;
    this.line = line;
  }
}

/** Whether the template is to blame, rather than Berth. */
export const isFault = (error: unknown): error is Error => error instanceof Fault || error instanceof ExpressionError;

/** Runs `work`, and reports a fault in it at `place`. */
export function locate<T>(place: Place, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (isFault(error)) throw new TemplateError(error.message, place);
    throw error instanceof RangeError ? new TemplateError("A value is too large or nested too deeply.", place) : error;
  }
}
