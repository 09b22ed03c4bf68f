import { describeError } from "../../base/errors.ts";

/** `problem` and `unchecked` fail the examination. A `note` names what no call can check. */
export type Verdict = "ok" | "note" | "warning" | "problem" | "unchecked";

export interface Finding {
  verdict: Verdict;
  subject: string;
  text: string;
  cure?: string;
}

/** A finding before it is given its subject. */
export type Result = Omit<Finding, "subject">;

export const ok = (text: string): Result => ({ verdict: "ok", text });
export const note = (text: string): Result => ({ verdict: "note", text });
export const warning = (text: string, cure: string): Result => ({ verdict: "warning", text, cure });
export const problem = (text: string, cure: string): Result => ({ verdict: "problem", text, cure });

export const about = (subject: string, results: Result | Result[]): Finding[] =>
  [results].flat().map((result) => ({ subject, ...result }));

class Unanswered extends Error {
  constructor(
    readonly permission: string,
    cause: unknown,
  ) {
    super(describeError(cause), { cause });
  }
}

/** AWS's reply, or nothing where it says with one of `absent` that there is no such thing. */
export async function ask<T>(permission: string, call: Promise<T>, ...absent: string[]): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (absent.includes((error as Error).name)) return undefined;
    throw new Unanswered(permission, error);
  }
}

/** Runs one check. If a call of `ask` is denied or fails, that is its finding. */
export async function check(subject: string, work: () => Promise<Result | Result[]>): Promise<Finding[]> {
  try {
    return about(subject, await work());
  } catch (error) {
    if (!(error instanceof Unanswered)) throw error;
    const { permission, message, cause } = error;
    const isDenied = /AccessDenied|Unauthorized|AuthorizationError/.test((cause as Error).name);
    const text = `${permission} ${isDenied ? "was denied" : "failed"}: ${message}`;
    const cure = isDenied ? `Allow ${permission}, or use another --profile.` : "Run it again once that call works.";
    return about(subject, { verdict: "unchecked", text, cure });
  }
}

/** The findings of checks that run side by side, in the order of the checks. */
export async function together(checks: Array<Finding[] | Promise<Finding[]>>): Promise<Finding[]> {
  return (await Promise.all(checks)).flat();
}
