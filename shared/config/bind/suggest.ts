import { distance } from "fastest-levenshtein";
import { relaxedName } from "../schema/builders.ts";
import { allKeys, type Field } from "../shape.ts";
import type { UnknownKey } from "./slot.ts";

const knownKeys = allKeys
  .filter(({ shape }) => !shape.ignored)
  .map(({ key }) => ({ key, flat: `.${relaxedName(key.replaceAll("[]", ""))}` }));

function nearest(name: string, fields: Field[]): { name: string; edits: number } | undefined {
  const scored = fields.map((field) => ({ name: field.name, edits: distance(name, relaxedName(field.name)) }));
  const [best] = scored.sort((a, b) => a.edits - b.edits);
  return best && best.edits <= Math.min(3, Math.ceil((name.length + 1) / 4)) ? best : undefined;
}

/** `image` for `container-image`, `docker-cmd` for `container-cmd`, `container-port` for `port`. */
function related(name: string, fields: Field[]): string | undefined {
  const core = name.replace(/^(docker|container)(?=.)/, "");
  const names = fields.map((field) => field.name);
  const twin = names.find((known) => [core, `container${core}`, `access${core}`].includes(relaxedName(known)));
  const overlapping = names.filter((known) => relaxedName(known).endsWith(core) || relaxedName(known).startsWith(core));
  return twin ?? (core.length >= 4 && overlapping.length === 1 ? overlapping[0] : undefined);
}

/** The key that has the unknown key's name under another parent. The one that shares most of its path wins. */
function elsewhere({ key, properties, depth }: UnknownKey): string | undefined {
  const steps = properties[0]?.path.slice(depth - 1) ?? [];
  const [name = "", child] = steps.flatMap((step) => (typeof step.name === "string" ? relaxedName(step.name) : []));
  // A short word such as `host` is under many parents, so it says little when it is deep in a section.
  const isTelling = name.length > 8 || depth <= 2;
  const endings = [`.${name}.${child}`, isTelling && `.${name}`, name.length > 8 && name.replace(/^docker/, "")];
  const shared = (known: string): number =>
    known.split(".").filter((part) => key.includes(part.replace("[]", ""))).length;
  const matches = endings.flatMap((ending) =>
    knownKeys
      .flatMap((known) => (ending && known.flat.endsWith(ending) ? known.key : []))
      .sort((a, b) => shared(b) - shared(a)),
  );
  // A whole list is misplaced, not the first key of its first item.
  return typeof steps[1]?.name === "number" ? matches[0]?.replace(/\[\]\.[^.]+$/, "") : matches[0];
}

/** The key that was probably meant: a sibling's name, or a full key if it is under another parent. */
export function suggestKey(unknown: UnknownKey): string | undefined {
  const name = relaxedName(unknown.name).slice(0, 100);
  const siblings = [...unknown.parent.fields.values()].filter(({ shape }) => !shape.ignored);
  const close = nearest(name, siblings);
  if (close?.edits === 1) return close.name;
  if (unknown.key.startsWith("proxy.specs[")) return related(name, siblings) ?? close?.name ?? elsewhere(unknown);
  return close?.name ?? elsewhere(unknown) ?? related(name, siblings);
}
