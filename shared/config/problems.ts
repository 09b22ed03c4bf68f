import { isAbsolute, relative } from "node:path";

/** Where a value was written. `file` may name something else, such as an environment variable. */
export interface Place {
  file: string;
  line?: number;
}

export interface Problem extends Place {
  /** As in a file: `proxy.specs[0].port`. Empty for a fault of the file as a whole. */
  key: string;
  message: string;
}

/** Collects faults, so that all are reported at once. */
export class Problems {
  readonly errors: Problem[] = [];
  readonly warnings: Problem[] = [];

  error({ file, line }: Place, key: string, message: string): void {
    this.errors.push({ file, line, key, message });
  }

  warn({ file, line }: Place, key: string, message: string): void {
    this.warnings.push({ file, line, key, message });
  }
}

/** `file:line: key: message`, the form that editors and terminals link. */
export function formatProblem({ file, line, key, message }: Problem): string {
  const nearby = isAbsolute(file) ? relative(process.cwd(), file) : file;
  const name = nearby && !nearby.startsWith("..") ? nearby : file;
  return [line === undefined ? name : `${name}:${line}`, key, message].filter(Boolean).join(": ");
}
