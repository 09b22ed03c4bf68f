import { allKeys, type KeyEntry, type Shape } from "../shape.ts";

const introduction = `# Configuration reference

Every key that Berth reads. [Configuration](configuration.md) explains spellings, placeholders, profiles and imports.
This page is generated from the schema by \`npm run reference\`.

- \`[]\` marks the items of a list.
- **Expression** says when \`#{…}\` in the value is evaluated: in pass 1 or 2 of a start, or on each use.
- A *secret* is masked wherever Berth shows it. *Berth only* marks a key that ShinyProxy does not have.
- A key or section that *needs a restart* is not [applied while running](operating.md).`;

function typeOf(shape: Shape): string {
  if (shape.kind === "section") return "section";
  if (shape.kind === "list" && shape.item.kind === "value" && shape.item.choices)
    return `${typeOf(shape.item)}, or a list of them`;
  if (shape.kind === "list") return shape.item.kind === "list" ? "list of lists" : "list";
  if (shape.kind === "map") return shape.item.kind === "list" ? "map of lists" : "map";
  return shape.choices?.map((choice) => `\`${choice}\``).join(", ") ?? shape.type;
}

function defaultOf(shape: Shape): string {
  const { fallback, defaultValue, optional } = shape;
  if (shape.kind === "value" && !optional) return "required";
  if (defaultValue === undefined || defaultValue === "") return fallback ?? "";
  return shape.kind === "value" && shape.type === "duration"
    ? `\`${Number(defaultValue) / 60_000}m\``
    : `\`${defaultValue}\``;
}

function meaningOf({ description, secret, berthOnly, kind, restart }: Shape): string {
  const secrecy = kind === "map" ? "*Secret, where an entry's name suggests it.*" : "*Secret.*";
  return [description, secret && secrecy, restart && "*Needs a restart.*", berthOnly && "*Berth only.*"]
    .filter(Boolean)
    .join(" ");
}

function table(headings: string[], rows: string[][]): string {
  const lines = [headings, headings.map(() => "---"), ...rows];
  return lines.map((cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`).join("\n");
}

function chapter(head: KeyEntry, entries: KeyEntry[]): string {
  const rows = entries.map(({ key, shape }) => [
    `\`${head.key === key ? key : key.slice(head.key.length).replace(/^(\[\])?\./, "")}\``,
    typeOf(shape),
    defaultOf(shape),
    typeof shape.expression === "number" ? `pass ${shape.expression}` : shape.expression ? "on use" : "",
    meaningOf(shape),
  ]);
  const name = head.shape.kind === "list" && head.shape.item.kind === "section" ? `${head.key}[]` : head.key;
  return `## \`${name}\`\n\n${meaningOf(head.shape)}\n\n${table(["Key", "Type", "Default", "Expression", "Meaning"], rows)}`;
}

function hasKeys(shape: Shape): boolean {
  return shape.kind === "section" || (shape.kind === "list" && shape.item.kind === "section");
}

/** The text of docs/configuration-reference.md. */
export function referencePage(): string {
  const isHead = ({ path, shape }: KeyEntry): boolean =>
    path.length === 1 || (path.length === 2 && path[0] === "proxy" && hasKeys(shape));
  const heads = allKeys.filter(isHead);
  const headOf = ({ path }: KeyEntry): KeyEntry | undefined =>
    heads.findLast((head) => head.path.every((part, depth) => part === path[depth]));
  const rows = allKeys.filter(
    (entry) => !entry.shape.ignored && entry.shape.kind !== "section" && !(isHead(entry) && hasKeys(entry.shape)),
  );
  const chapters = heads.map((head) =>
    chapter(
      head,
      rows.filter((entry) => headOf(entry) === head),
    ),
  );
  const ignored = allKeys
    .filter(({ shape }) => shape.ignored)
    .map(({ key, shape }) => [`\`${key}\``, shape.description ?? ""]);
  const withoutEffect = `## Keys that have no effect\n\nEach gives a warning.\n\n${table(["Key", "Why, and what to use"], ignored)}`;
  return `${[introduction, ...chapters, withoutEffect].join("\n\n")}\n`;
}
