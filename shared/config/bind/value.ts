import { refusedLogin } from "../legacy/keycloak.ts";
import type { Property } from "../property.ts";
import type { ValueShape } from "../shape.ts";
import { cureForUnfilled } from "../unfilled.ts";
import { PlaceholderFault } from "./placeholders.ts";
import type { Binding, Slot } from "./slot.ts";

/** Keys where a `${…}` is as likely to be meant for a shell or a template as for Berth. */
const holdsScripts = /\.(container-cmd|container-env|kubernetes-|parameters\.template)/;

const mayHoldBraces = /\.(container-args|description|notification-message|template-properties|labels)\b/;

/** A property's text with its placeholders filled in. */
export function textOf(binding: Binding, slot: Slot, property: Property): string | undefined {
  if (property.commentedOut) {
    binding.commentedOut.add(slot.key);
    binding.warn(slot, "This is empty, because YAML reads an unquoted #{…} as a comment. Put it in quotes.");
  }
  if (property.value === null || property.resolved) return property.value ?? undefined;
  try {
    const missing: string[] = [];
    const text = binding.placeholders.resolve(property.value, missing);
    const emptiedBy = text.trim() === "" && /\$\{([\w.-]{1,80})/.exec(property.value)?.[1];
    if (emptiedBy) binding.emptied.set(slot.key, emptiedBy);
    const name = missing[0]?.slice(0, 80);
    if (name === undefined) return text;
    const remedy = `Set that environment variable, or write \${${name}:default}.`;
    if (!slot.inWhole) return binding.error(slot, `\${${name}} has no value. ${remedy}`);
    const isWholeVariable = text === `\${${name}}` && slot.key.includes(".container-env.");
    if (isWholeVariable || !holdsScripts.test(slot.key)) {
      binding.breaks(slot, `\${${name}} has no value, so it stays as it is. ${remedy}`);
    }
    return text;
  } catch (error) {
    if (error instanceof PlaceholderFault) return binding.error(slot, error.message);
    throw error;
  }
}

/** `True` is a flag in every YAML reader. `no` and `on` are flags only by an old rule that surprises people. */
function unquotedText(binding: Binding, slot: Slot, text: string): string {
  if (/^(True|TRUE|False|FALSE)$/.test(text)) return text.toLowerCase();
  if (/^(yes|no|on|off)$/i.test(text) && slot.inWhole) {
    binding.breaks(
      slot,
      "This stays as typed, where ShinyProxy made it true or false. Put it in quotes to confirm that.",
    );
  }
  return text;
}

function convert(binding: Binding, shape: ValueShape, slot: Slot, text: string): unknown {
  if (text.trim() === "" && shape.optional) return undefined;
  const result = shape.schema.safeParse(text);
  if (shape.choices) binding.choices.set(slot.key, String(result.data ?? text));
  if (result.success) return result.data;
  const refusal = slot.key.startsWith("proxy.authentication") ? refusedLogin(text) : undefined;
  const typed = JSON.stringify(text.slice(0, 80));
  return binding.error(slot, refusal ?? `This ${result.error.issues[0]?.message}, not ${typed}.`);
}

/** Not where braces may be meant: in scripts, expressions and prose. A secret is looked at only if it is nothing else. */
function noteUnfilled(binding: Binding, shape: ValueShape, slot: Slot, written: string): void {
  const cure = cureForUnfilled(written);
  if (!cure) return;
  const isWhole = cure.startsWith(`${written} looks`);
  const isFree = shape.secret || holdsScripts.test(slot.key) || mayHoldBraces.test(slot.key) || written.includes("#{");
  if (isWhole || !isFree) binding.unfilled.set(slot.key, cure);
}

/** Adds the cure to the key's error, or else makes a warning of it. */
export function reportUnfilled({ unfilled, problems, places }: Binding): void {
  for (const [key, cure] of unfilled) {
    const error = problems.errors.find((problem) => problem.key === key);
    if (error) error.message += ` ${cure}`;
    else problems.breaks(places.get(key) ?? { file: "" }, key, cure);
  }
}

/** Undefined when there is no usable value. */
export function bindValue(binding: Binding, shape: ValueShape, slot: Slot, last: Property): unknown {
  const below = last.path[slot.depth]?.name;
  if (below !== undefined) {
    const found = typeof below === "number" ? "a list" : "keys. Check the indentation of the lines below it";
    return binding.error(slot, `This takes a single value, not ${found}.`);
  }
  const rival = slot.properties.at(-2);
  if (rival?.rank === last.rank && !rival.implied && rival.value !== last.value && rival.line !== last.line) {
    binding.warn(slot, `This is set again on line ${last.line}, which is the one that counts. Keep one.`);
  }
  const text = textOf(binding, slot, last);
  if (last.value === null && !shape.optional) return binding.error(slot, "This needs a value.");
  if (text === undefined) return undefined;
  if (/(^|\n) *access-(groups|users|(strict-)?expression):/.test(text)) binding.swallowedRules.add(slot.key);
  const evaluated = Boolean(slot.takesExpression);
  if (text.includes("#{") && (evaluated || !shape.secret)) binding.templates.push({ key: slot.key, text, evaluated });
  noteUnfilled(binding, shape, slot, last.value ?? "");
  if (shape.schema.type !== "string") return convert(binding, shape, slot, text);
  return last.plain && text === last.value ? unquotedText(binding, slot, text) : text;
}
