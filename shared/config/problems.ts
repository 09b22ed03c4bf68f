import { isAbsolute, relative } from "node:path";

/** Where a value was written. `file` may name something else, such as an environment variable. */
export interface SourcePosition {
  file: string;
  line?: number;
}

export interface Problem extends SourcePosition {
  /** As in a file: `proxy.specs[0].port`. Empty for a fault of the file as a whole. */
  key: string;
  message: string;
  /** The id of the key's app, if that is in an imported file, where its position in the whole list means nothing. */
  app?: string;
  /** On a warning: users will miss something that the file asks for, or that ShinyProxy gave them. */
  breaking?: true;
}

export const APP_KEY = /^proxy\.specs\[(\d+)\]\.?/;

/** Collects faults, so that all are reported at once. */
export class Problems {
  readonly errors: Problem[] = [];
  readonly warnings: Problem[] = [];

  error({ file, line }: SourcePosition, key: string, message: string): void {
    this.errors.push({ file, line, key, message });
  }

  warn({ file, line }: SourcePosition, key: string, message: string): void {
    this.warnings.push({ file, line, key, message });
  }

  /** A warning that `berth check` lists first. */
  breaks({ file, line }: SourcePosition, key: string, message: string): void {
    this.warnings.push({ file, line, key, message, breaking: true });
  }

  /** Turns some errors into warnings. */
  downgradeToWarnings(isExcused: (problem: Problem) => boolean): void {
    for (const problem of this.errors.splice(0)) (isExcused(problem) ? this.warnings : this.errors).push(problem);
  }

  /** By file and line, each once. */
  inOrder(files: string[]): { errors: Problem[]; warnings: Problem[] } {
    const positions = new Map(files.map((file, position) => [file, position]));
    const positionOf = ({ file }: Problem): number => positions.get(file) ?? files.length;
    const sorted = (problems: Problem[]): Problem[] =>
      [...new Map(problems.map((problem) => [JSON.stringify(problem), problem])).values()].sort(
        (a, b) => positionOf(a) - positionOf(b) || (a.line ?? 0) - (b.line ?? 0),
      );
    return { errors: sorted(this.errors), warnings: sorted(this.warnings) };
  }
}

/** `file:line: key: message`, the form that editors and terminals link. */
export function formatProblem({ file, line, key, message, app }: Problem): string {
  const nearby = isAbsolute(file) ? relative(process.cwd(), file) : file;
  const name = nearby && !nearby.startsWith("..") ? nearby : file;
  const subject = app === undefined ? [key] : [app && `app ${app}`, key.replace(APP_KEY, "")];
  return [line === undefined ? name : `${name}:${line}`, ...subject, message].filter(Boolean).join(": ");
}
