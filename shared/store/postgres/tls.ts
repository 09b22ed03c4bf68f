import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import type { ClientConfig } from "pg";

export type Tls = ClientConfig["ssl"];

/** What a URL's `sslmode` means to libpq and JDBC, as what to try in turn. The default is TLS where the server has it. */
export function tlsChoices(options: URLSearchParams, baseDir = "."): Tls[] {
  const mode = options.get("sslmode") ?? (["", "true"].includes(options.get("ssl") ?? "no") ? "verify-full" : "prefer");
  if (mode === "disable") return [false];
  const fileOf = (name: string): Buffer | undefined => {
    const path = options.get(name);
    return path && path !== "system" ? readFileSync(resolve(baseDir, path)) : undefined;
  };
  const own = { cert: fileOf("sslcert"), key: fileOf("sslkey") };
  const unverified = { ...own, rejectUnauthorized: false };
  if (mode === "prefer" || mode === "allow") return [unverified, false];
  const ca = fileOf("sslrootcert");
  if (mode === "require" && !ca) return [unverified];
  const verified = { ...own, ca, rejectUnauthorized: true };
  return [
    mode === "verify-ca" || mode === "require" ? { ...verified, checkServerIdentity: () => undefined } : verified,
  ];
}

/** Whether the next of those choices is worth a try. */
export const refusesTls = (error: unknown): boolean => /does not support SSL|SSL encryption/.test(String(error));
