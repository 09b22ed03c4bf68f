// A form sends only what was changed in it, so a page that is out of date undoes nobody else's change.
import { refresh } from "../admin/live.ts";
import { call, type Reply } from "../api.ts";
import { toast } from "../dialogs.ts";
import { findAll } from "../dom.ts";
import { api } from "./forms.ts";

type Values = Record<string, unknown>;

const isTicked = ({ type }: HTMLInputElement): boolean => type === "checkbox" || type === "radio";
const isList = ({ dataset }: HTMLInputElement): boolean => "list" in dataset;
const linesOf = (text: string): string[] => text.split("\n").flatMap((line) => line.trim() || []);

const LDAP_NAME = /^[a-z][\w-]*\s*=.+,\s*[a-z][\w-]*\s*=/i;

/** Commas and semicolons part names, except within double quotes and in a distinguished name. */
function namesIn(line: string): string[] {
  if (LDAP_NAME.test(line)) return [line];
  const parts = line.matchAll(/\s*"([^"]+)"\s*(?=[,;]|$)|[^,;]+/g);
  return [...parts].flatMap(([plain, quoted]) => (quoted ?? plain).trim() || []);
}

function isChanged(field: HTMLInputElement): boolean {
  if (field.type === "radio") return field.checked && !field.defaultChecked;
  if (field.type === "checkbox") return field.checked !== field.defaultChecked;
  return field.value !== field.defaultValue || field.validity.badInput;
}

/** The names that were added and removed here, applied to the list as it is now. */
function merged({ value, defaultValue }: HTMLInputElement, current: string[]): string[] {
  const before = linesOf(defaultValue);
  const after = linesOf(value).flatMap((line) => (before.includes(line) ? line : namesIn(line)));
  const kept = current.filter((name) => after.includes(name) || !before.includes(name));
  return [...kept, ...after.filter((name) => !before.includes(name))];
}

function wantedOf(field: HTMLInputElement, current: Values): unknown {
  if (field.type === "checkbox") return field.checked;
  if (field.type === "number") return field.value === "" ? null : field.valueAsNumber;
  return isList(field) ? merged(field, current[field.name] as string[]) : field.value;
}

const stateOf = (field: HTMLInputElement): unknown => (isTicked(field) ? field.checked : field.value);

/** What has been typed since the form was sent stays. */
function showSaved(field: HTMLInputElement, saved: unknown, isUntouched: boolean): void {
  if (isTicked(field)) {
    field.defaultChecked = field.type === "radio" ? saved === field.value : saved === true;
    if (isUntouched) field.checked = field.defaultChecked;
  } else {
    field.defaultValue = Array.isArray(saved) ? saved.map((name) => `${name}\n`).join("") : String(saved ?? "");
    if (isUntouched) field.value = field.defaultValue;
  }
}

export async function saveChanges(form: HTMLFormElement): Promise<Reply<unknown> | undefined> {
  const fields = findAll<HTMLInputElement>("input, textarea", form);
  const changed = fields.filter(isChanged);
  // Only those, since a value that was saved earlier may be above a cap that has been lowered.
  if (!changed.every((field) => field.reportValidity())) return undefined;
  const current: Reply<Values> = changed.some(isList) ? await call("GET", `api/v1/${api}`) : { ok: true, data: {} };
  if (!current.ok) return current;
  const sent = fields.map(stateOf);
  const wanted = Object.fromEntries(changed.map((field) => [field.name, wantedOf(field, current.data)]));
  const reply = await call<Values>("PATCH", `api/v1/${api}`, wanted);
  if (!reply.ok) return reply;
  const untouched = fields.map((field, index) => stateOf(field) === sent[index]);
  for (const [index, field] of fields.entries()) showSaved(field, reply.data[field.name], untouched[index] ?? true);
  toast("Saved.");
  void refresh();
  return reply;
}
