import { fail } from "./errors.ts";

export const MAX_EXPRESSION_LENGTH = 10_000;
export const MAX_DEPTH = 100;
const MAX_STEPS = 1_000_000;
const MAX_TEXT_LENGTH = 1_000_000;

// Evaluation is synchronous, so one counter serves every caller.
let stepsLeft = Number.POSITIVE_INFINITY;

export function withStepBudget<T>(work: () => T): T {
  stepsLeft = MAX_STEPS;
  try {
    return work();
  } finally {
    stepsLeft = Number.POSITIVE_INFINITY;
  }
}

export function spend(steps = 1): void {
  stepsLeft -= steps;
  if (stepsLeft < 0) fail("The expression used up its budget of 1,000,000 steps. Simplify its loops or patterns.");
}

/** At worst, a search compares the whole part at every position. */
export function spendOnSearch(text: string, part: string): void {
  spend(Math.floor((Math.max(0, text.length - part.length) * part.length) / 256));
}

/** Call this before building a text whose length the expression chooses. */
export function checkTextLength(length: number): void {
  if (length > MAX_TEXT_LENGTH) fail("The expression builds a text longer than the limit of 1,000,000 characters.");
}
