/** Each byte that could mean something to R is escaped, so that no text can become code. */
function quote(text: string): string {
  const bytes = Buffer.from(text.replaceAll("\0", "")).toString("latin1");
  return `"${bytes.replace(/[^\w ./:=-]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`)}"`;
}

/** Plain data as R writes it, since R has no reader of JSON. */
export function rLiteral(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  if (typeof value === "number") return String(value);
  if (Array.isArray(value)) return `list(${value.map(rLiteral).join(",\n")})`;
  if (typeof value !== "object" || value === null) return "NULL";
  const fields = Object.entries(value).map(([name, field]) => `${quote(name)}=${rLiteral(field)}`);
  return `list(${fields.join(",")})`;
}
