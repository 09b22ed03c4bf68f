import type { Binding } from "../bind/slot.ts";
import type { App, Config } from "../config.ts";
import type { SourcePosition } from "../problems.ts";
import type { FileAccess } from "../sources/files.ts";

/** Looks at several keys together. It runs even when single values were faulty, and then sees their defaults. */
export type Check = (config: Config, report: Report) => void;

/** Takes faults by key, written as in a file (`proxy.specs[0].port`), and finds their lines. */
export class Report {
  private readonly faulty: Set<string>;

  constructor(
    readonly binding: Binding,
    readonly fileAccess: FileAccess,
    private readonly mainFile: string,
  ) {
    this.faulty = new Set(binding.problems.errors.map(({ key }) => key));
  }

  /** Whether some source has the key, even with no value. */
  isSet(key: string): boolean {
    return this.binding.places.has(key);
  }

  /** Whether the key is written, and its value is faulty or a placeholder's that is empty. */
  lostValue(key: string): boolean {
    return this.faulty.has(key) || this.binding.emptied.has(key);
  }

  error(key: string, message: string): void {
    if (!this.faulty.has(key))
      this.binding.problems.error(this.placeOf(key), key, this.binding.withCause(key, message));
  }

  warn(key: string, message: string): void {
    if (!this.faulty.has(key)) this.binding.problems.warn(this.placeOf(key), key, message);
  }

  /** A warning of something that will break a migration. `berth check` lists these first. */
  breaks(key: string, message: string): void {
    if (!this.faulty.has(key))
      this.binding.problems.breaks(this.placeOf(key), key, this.binding.withCause(key, message));
  }

  /** A key that is absent is reported at its nearest parent. */
  placeOf(key: string): SourcePosition {
    if (key === "") return { file: this.mainFile };
    const parent = key.slice(0, Math.max(0, key.lastIndexOf("."), key.lastIndexOf("[")));
    return this.binding.places.get(key) ?? this.placeOf(parent);
  }
}

/** A check of each app on its own. `key` is the app's, such as `proxy.specs[0]`. */
export function eachApp(check: (app: App, key: string, report: Report, config: Config) => void): Check {
  return (config, report) => {
    for (const [index, app] of config.apps.entries()) check(app, `proxy.specs[${index}]`, report, config);
  };
}

/** Each value that came before, with both positions. */
export function repeats(values: string[]): { value: string; index: number; first: number }[] {
  const seen = new Map<string, number>();
  return values.flatMap((value, index) => {
    const first = seen.get(value);
    if (first !== undefined) return [{ value, index, first }];
    seen.set(value, index);
    return [];
  });
}
