import { type Entry, Filter } from "ldapts";
import { lowerCaseName } from "../../../../shared/base/letter-case.ts";

/** Puts values in the places `{0}`, `{1}`… of a search filter, where they stay text. */
export function fillFilter(template: string, values: string[]): string {
  return template.replace(/\{(\d)\}/g, (_, index) => Filter.escape(values[Number(index)] ?? ""));
}

/** Puts a name in the place `{0}` of a DN, escaped as RFC 4514 asks. */
export function fillDn(template: string, name: string): string {
  const escaped = name.replace(/[\\,+"<>;=\0]|^[ #]| $/g, (c) => `\\${c.charCodeAt(0).toString(16).padStart(2, "0")}`);
  return template.replaceAll("{0}", () => escaped);
}

export const joinDn = (...parts: Array<string | undefined>): string => parts.filter(Boolean).join(",");

/** The value of the rightmost `cn` in a DN. */
export function commonNameIn(dn: string): string {
  const parts = dn.match(/(?:\\.|[^\\,+])+/g) ?? [];
  const value = parts.map((part) => /^\s*cn\s*=(.*)$/is.exec(part)?.[1]).findLast((cn) => cn !== undefined) ?? "";
  return value.replace(/((?:\\[0-9a-f]{2})+)|\\(.)/gi, (_, hex?: string, character = "") =>
    hex ? Buffer.from(hex.replaceAll("\\", ""), "hex").toString() : character,
  );
}

/** As `fillFilter`, but any name will do where an attribute is compared with it. */
export const forAnyName = (template: string, name: string): string =>
  fillFilter(template.replace(/(?<=\((?!anr=)[\w-]+=[^()*=]*)\{0\}(?!\*)/gi, "*"), [name]);

export function valuesOf({ dn: _, ...attributes }: Entry): string[] {
  return Object.values(attributes).flat().map(String);
}

/** Servers spell an attribute's name in their own way. */
export function attributeOf(entry: Entry | undefined, name: string): string[] {
  const found = Object.entries(entry ?? {}).find(([each]) => each.toLowerCase() === name.toLowerCase());
  return [found?.[1] ?? []].flat().map(String);
}

const fold = (name: string): string => name.normalize("NFKC").trim().replace(/\s+/g, " ").toLowerCase();

/** Directories ignore case and spacing. Taking their spelling keeps one person from being several users. */
export function spelledAsIn(entry: Entry | undefined, typed: string): string {
  const known = entry && valuesOf(entry).find((value) => fold(value) === fold(typed));
  return known ?? lowerCaseName(typed.trim().replace(/ +/g, " "));
}

/** The name in that attribute. Of several values, whose order no directory promises, the typed one or else the first by alphabet. */
export function nameIn(entry: Entry | undefined, attribute: string, typed: string): string | undefined {
  const values = attributeOf(entry, attribute).toSorted();
  return values.find((value) => fold(value) === fold(typed)) ?? values[0];
}
