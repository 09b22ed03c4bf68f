const unitPowers: Record<string, number> = { "": 0, k: 1, m: 2, g: 3, t: 4 };

/**
 * Bytes in text such as `512m`, `2Gi`, `1.5 GB` or `1048576`, or undefined if it is no size.
 * Units are powers of 1024 in every spelling, as they are for Docker. A bare number counts in `bareUnit`.
 */
export function parseMemory(text: string | number, bareUnit: "bytes" | "MiB" = "bytes"): number | undefined {
  const match = /^(\d+(?:\.\d*)?|\.\d+)\s*(?:([kmgt])i?)?(b)?$/i.exec(String(text).trim());
  if (!match) return undefined;
  const [, amount, prefix, byteSuffix] = match;
  const unit = prefix?.toLowerCase() ?? (bareUnit === "MiB" && !byteSuffix ? "m" : "");
  const bytes = Math.floor(Number(amount) * 1024 ** (unitPowers[unit] ?? 0));
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Cores in text such as `2`, `0.5`, `500m` or `1 vCPU`, or undefined if it is no amount of CPU. */
export function parseCpu(text: string | number): number | undefined {
  const match = /^(\d+(?:\.\d*)?|\.\d+)\s*(?:(m)|v?cpus?|cores?)?$/i.exec(String(text).trim());
  if (!match) return undefined;
  const cores = Number(match[1]) / (match[2] ? 1000 : 1);
  return Number.isFinite(cores) ? cores : undefined;
}
