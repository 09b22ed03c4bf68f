import type { SecretReference } from "./revision.ts";
import { synthError } from "./synth-error.ts";

interface NameAndId {
  name: string;
  id: string;
}

/** The `-c NAME=VALUE` options of `cdk deploy`. In `cdk.json` they may be JSON values instead of text. */
export class Options {
  constructor(private readonly lookUp: (name: string) => unknown) {}

  text(name: string): string | undefined {
    const value = this.lookUp(name);
    return value === undefined || value === null || value === "" ? undefined : String(value);
  }

  /** Whether the option is given as an object, which only `cdk.json` can do. */
  isObject(name: string): boolean {
    const value = this.lookUp(name);
    return typeof value === "object" && value !== null && !Array.isArray(value);
  }

  flag(name: string): boolean | undefined {
    const value = this.text(name);
    if (value === undefined || value === "true" || value === "false") return value ? value === "true" : undefined;
    throw synthError([`-c ${name} takes true or false, not "${value}".`]);
  }

  zone(option: string): NameAndId | undefined {
    return this.nameAndId(option, /^(\/hostedzone\/)?\w+$/, "example.com:Z0123456789ABC");
  }

  namespace(): NameAndId | "none" | undefined {
    if (this.text("namespace") === "none") return "none";
    return this.nameAndId("namespace", /^ns-\w+$/, "corp.internal:ns-0123456789abcdef, or none");
  }

  private nameAndId(option: string, idShape: RegExp, example: string): NameAndId | undefined {
    const text = this.text(option);
    if (text === undefined) return undefined;
    const [name, id = "", ...more] = text.split(":").map((part) => part.trim());
    if (name && idShape.test(id) && more.length === 0) return { name, id };
    throw synthError([`-c ${option} takes NAME:ID in that order, such as ${example}. "${text}" is not that.`]);
  }

  /** By variable. After a `#` comes the field of a JSON secret. */
  secrets(): Map<string, SecretReference> {
    const secrets = new Map<string, SecretReference>();
    for (const [name, reference] of this.pairs("secrets")) {
      const [id, field] = reference.split("#");
      if (!id) throw synthError([`-c secrets names no secret for ${name}. Write ${name}=, then its name or ARN.`]);
      if (secrets.has(name)) throw synthError([`-c secrets has ${name} twice. Keep one.`]);
      secrets.set(name, { id, field: field || undefined });
    }
    return secrets;
  }

  encryptionKey(): string | undefined {
    const id = this.text("encryptionKey");
    if (!id?.includes("#")) return id;
    throw synthError(["-c encryptionKey takes a secret whose whole value is the key, with no #field."]);
  }

  /** The ARN of a resource of this service. */
  arn(name: string, service: string): string | undefined {
    const value = this.text(name);
    if (value === undefined || new RegExp(`^arn:[\\w-]+:${service}:[\\w-]+:\\d{12}:.`).test(value)) return value;
    throw synthError([`-c ${name} takes an ARN, such as arn:aws:${service}:eu-west-1:123456789012:…, not "${value}".`]);
  }

  list(name: string): string[] | undefined {
    const value = this.lookUp(name);
    if (Array.isArray(value) && value.length === 0) return [];
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim())
      .filter(Boolean);
  }

  numbers(name: string): number[] | undefined {
    return this.list(name)?.map((item) => {
      if (/^\d+$/.test(item)) return Number(item);
      throw synthError([`-c ${name} takes whole numbers, not "${item}".`]);
    });
  }

  number(name: string): number | undefined {
    const [first, ...more] = this.numbers(name) ?? [];
    if (more.length === 0) return first;
    throw synthError([`-c ${name} takes one whole number, not "${this.text(name)}".`]);
  }

  /** `A=1,B=2`, or an object. */
  pairs(name: string): Array<[string, string]> {
    if (this.isObject(name)) return Object.entries(this.lookUp(name) as object).map(([key, v]) => [key, String(v)]);
    return (this.list(name) ?? []).map((item) => {
      const [, key, text] = /^([^=]+)=(.*)$/s.exec(item) ?? [];
      if (key !== undefined && text !== undefined) return [key, text];
      throw synthError([`-c ${name} takes NAME=VALUE pairs with commas between them.`]);
    });
  }
}
