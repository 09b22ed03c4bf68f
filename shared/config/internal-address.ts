import type { Config } from "./config.ts";

/** The internal listener's host as a URL has it. Undefined when it listens on every address. */
export function internalHostOf({ internal: { address } }: Config): string | undefined {
  if (!address || address === "0.0.0.0" || address === "::") return undefined;
  return address.includes(":") ? `[${address}]` : address;
}
