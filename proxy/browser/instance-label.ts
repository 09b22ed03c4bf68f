export const DEFAULT_INSTANCE = "_";

/** What people see an instance called. No two of one app get the same, although the API starts them without a name. */
export function instanceLabel(name: string | undefined, id: string): string {
  if (name === undefined) return `API ${id.slice(0, 8)}`;
  if (name === DEFAULT_INSTANCE) return "Default";
  return name.toLowerCase() === "default" ? `Named “${name}”` : name;
}
