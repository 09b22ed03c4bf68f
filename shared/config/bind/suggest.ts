import { distance } from "fastest-levenshtein";
import { relaxed } from "../schema/kit.ts";
import { allKeys, type Field } from "../shape.ts";
import type { Stray } from "./slot.ts";

const knownKeys = allKeys
  .filter(({ shape }) => !shape.ignored)
  .map(({ key }) => ({ key, flat: `.${relaxed(key.replaceAll("[]", ""))}` }));

function nearest(name: string, fields: Field[]): Field | undefined {
  const scored = fields.map((field) => ({ field, edits: distance(name, relaxed(field.name)) }));
  const [best] = scored.sort((a, b) => a.edits - b.edits);
  return best && best.edits <= Math.min(3, Math.ceil(name.length / 4)) ? best.field : undefined;
}

/** `image` for `container-image`, `docker-cmd` for `container-cmd`, `container-port` for `port`. */
function related(name: string, fields: Field[]): Field | undefined {
  const core = name.replace(/^(docker|container)(?=.)/, "");
  const named = (...names: string[]): Field | undefined => fields.find((field) => names.includes(relaxed(field.name)));
  const overlaps = (field: Field): boolean =>
    relaxed(field.name).endsWith(core) || relaxed(field.name).startsWith(core);
  return named(core, `container${core}`, `access${core}`) ?? (core.length >= 4 ? fields.find(overlaps) : undefined);
}

/** The key that has the stray's name under another parent. The one that shares most of its path wins. */
function elsewhere({ key, properties, depth }: Stray): string | undefined {
  const below = properties[0]?.path.slice(depth - 1) ?? [];
  const names = below.flatMap(({ name }) => (typeof name === "string" ? relaxed(name) : []));
  const shared = (known: string): number =>
    known.split(".").filter((part) => key.includes(part.replace("[]", ""))).length;
  const endingIn = (parts: string[]): string[] =>
    knownKeys.filter(({ flat }) => flat.endsWith(`.${parts.join(".")}`)).map((known) => known.key);
  const [best] = [endingIn(names.slice(0, 2)), endingIn(names.slice(0, 1))].flatMap((keys) =>
    keys.sort((a, b) => shared(b) - shared(a) || a.length - b.length),
  );
  return best;
}

/** The key that was probably meant: a sibling's name, or a full key if it is under another parent. */
export function suggestKey(stray: Stray): string | undefined {
  const name = relaxed(stray.name).slice(0, 100);
  const siblings = [...stray.parent.fields.values()].filter(({ shape }) => !shape.ignored);
  const close = nearest(name, siblings);
  const isTypo = close && distance(name, relaxed(close.name)) === 1;
  const inApp = stray.key.startsWith("proxy.specs[");
  if (isTypo) return close.name;
  if (inApp) return related(name, siblings)?.name ?? close?.name ?? elsewhere(stray);
  return elsewhere(stray) ?? close?.name ?? related(name, siblings)?.name;
}
