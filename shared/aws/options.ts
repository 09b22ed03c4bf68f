import type { Node } from "constructs";
import { synthError } from "./errors.ts";

/** The `-c NAME=VALUE` options of `cdk deploy`. In `cdk.json` they may be JSON values instead of text. */
export class Options {
  constructor(private readonly node: Node) {}

  text(name: string): string | undefined {
    const value: unknown = this.node.tryGetContext(name);
    return value === undefined || value === "" ? undefined : String(value);
  }

  flag(name: string): boolean | undefined {
    const value = this.text(name);
    if (value === undefined || value === "true" || value === "false") return value ? value === "true" : undefined;
    throw synthError([`-c ${name} takes true or false, not "${value}".`]);
  }

  list(name: string): string[] | undefined {
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim());
  }

  numbers(name: string): number[] | undefined {
    return this.list(name)?.map((item) => {
      if (/^\d+$/.test(item)) return Number(item);
      throw synthError([`-c ${name} takes whole numbers, not "${item}".`]);
    });
  }

  number(name: string): number | undefined {
    return this.numbers(name)?.[0];
  }

  /** `A=1,B=2`, or an object. */
  pairs(name: string): Array<[string, string]> {
    const value: unknown = this.node.tryGetContext(name);
    if (typeof value === "object" && value !== null) return Object.entries(value).map(([key, v]) => [key, String(v)]);
    return (this.list(name) ?? []).map((item) => {
      const [, key, text] = /^([^=]+)=(.*)$/s.exec(item) ?? [];
      if (key !== undefined && text !== undefined) return [key, text];
      throw synthError([`-c ${name} takes NAME=VALUE pairs with commas between them.`]);
    });
  }
}
