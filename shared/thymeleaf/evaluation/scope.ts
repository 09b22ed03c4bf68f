import { fail } from "../../spel/errors.ts";
import type { Environment } from "../../spel/evaluator.ts";
import { methods } from "../../spel/java/signatures.ts";
import type { Text } from "../../spel/java/text.ts";
import { JavaObject, Real, type Value } from "../../spel/java/values.ts";
import type { TemplateContext } from "../context.ts";
import { findDateClass } from "../helpers/dates.ts";
import { createHelper } from "../helpers/index.ts";
import { findMessage } from "../helpers/messages.ts";
import type { Library } from "../library.ts";
import type { InlineMode } from "../markup/inline.ts";
import { Decimal } from "../values/decimal.ts";
import { restoreUserText } from "../values/user-text.ts";

/** What holds at one place of a page that is being rendered. */
export interface Scope {
  readonly library: Library;
  readonly context: TemplateContext;
  /** Those that the page has used so far. */
  readonly helpers: Map<string, Value | undefined>;
  /** The template that is being read, and then those that included it. */
  readonly stack: readonly string[];
  readonly locals: ReadonlyMap<string, Value>;
  readonly inline: InlineMode;
  /** Set by `th:object`. */
  readonly selection?: Value;
  readonly switch?: { value: Value; isMatched: boolean };
  /** What the marks in a preprocessed attribute stand for. */
  readonly userTexts?: readonly Text[];
  /** Set in an event handler, where a variable's text would become code. */
  readonly isRestricted?: boolean;
}

export function withLocals(scope: Scope, locals: Iterable<readonly [string, Value]>): Scope {
  return { ...scope, locals: new Map([...scope.locals, ...locals]) };
}

/** The `#names` that depend on the place. */
export const isScopeObject = (name: string): boolean => /^(?:this|root|vars|ctx|object)$/.test(name);

function readVariable({ locals, context }: Scope, name: string): Value {
  const value = locals.has(name) ? (locals.get(name) ?? null) : context.variable(name);
  return value instanceof Decimal ? new Real(Number(value.toString())) : value;
}

function readObject(scope: Scope, name: string): Value | undefined {
  const { helpers, context, library, stack } = scope;
  if (!helpers.has(name)) {
    const page = stack.at(-1) ?? "";
    const message = (key: string, parameters: readonly Value[]): Text | null =>
      findMessage(library.sources, [page], key, parameters);
    helpers.set(name, createHelper(name, { name: page, context, message }) ?? context.object(name));
  }
  return helpers.get(name);
}

function contextObject(scope: Scope): JavaObject {
  const table = methods({
    "getVariable(string)": (name) => readVariable(scope, name),
    "containsVariable(string)": (name) => scope.locals.has(name) || readVariable(scope, name) !== null,
    "getLocale()": () => readObject(scope, "locale"),
  });

  return new JavaObject("Context", table, { property: (name) => readVariable(scope, name) });
}

/** What `${…}` sees, or `*{…}`. */
export function environmentOf(scope: Scope, isOnSelection: boolean): Environment {
  const variables = new JavaObject("Context", {}, { property: (name) => readVariable(scope, name) });
  const selected = scope.selection === undefined ? variables : scope.selection;
  return {
    root: isOnSelection ? selected : variables,
    bean: (name) => scope.context.bean(name) ?? fail(`There is no bean @${name}.`),
    variable(name) {
      if (isScopeObject(name)) return name === "object" ? selected : contextObject(scope);
      return readObject(scope, name) ?? null;
    },
    text: (literal) => restoreUserText(literal, scope.userTexts ?? []),
    type: findDateClass,
    isLenient: true,
  };
}
