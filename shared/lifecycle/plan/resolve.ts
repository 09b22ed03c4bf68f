import { BerthError, describeError } from "../../base/errors.ts";
import { type App, type ExpressionPath, expressionPaths } from "../../config/index.ts";
import {
  evaluateHeader,
  evaluatePath,
  evaluateToBoolean,
  evaluateToInteger,
  evaluateToList,
  evaluateToString,
  evaluateVolume,
  evaluateYaml,
  evaluateYamlList,
  hasExpression,
  type Roots,
} from "../../spel/index.ts";

const passes = { 1: expressionPaths(1), 2: expressionPaths(2) };

const holdsExpression = (value: unknown): value is string => typeof value === "string" && hasExpression(value);

/** A copy of the app in which the expressions of one pass are replaced by their results. */
export function resolvePass(app: App, pass: 1 | 2, roots: Roots): App {
  // Most apps have none, and finding that out is far cheaper than a walk over every key.
  if (!hasExpression(JSON.stringify(app))) return app;
  let resolved: unknown = app;
  for (const { path, type } of passes[pass]) {
    resolved = replaceAt(resolved, path, [], (value, at) => {
      try {
        return evaluate(value, type, evaluatorsFor(path), roots);
      } catch (cause) {
        throw new BerthError({
          code: "expression_failed",
          message: `The expression in ${keyName(at)} of app "${app.id}" failed: ${describeError(cause)}`,
          remedy: "Try it with berth explain or berth eval.",
          cause,
        });
      }
    });
  }
  return resolved as App;
}

interface Evaluators {
  text(template: string, roots: Roots): string;
  list(template: string, roots: Roots): string[];
}

const plain: Evaluators = { text: evaluateToString, list: evaluateToList };

/** Where a user's text could change what a value means, by the value's path in the app. */
const guarded: Array<[RegExp, Partial<Evaluators>]> = [
  [/^containerVolumes$/, { list: evaluateVolume }],
  [/^container(EnvFile|WorkingDir)$|targetPath$|\.(directory|rootDirectory|target)$/, { text: evaluatePath }],
  [/^httpHeaders\./, { text: evaluateHeader }],
  [/^kubernetes.*(patches|manifests)$/i, { text: evaluateYaml, list: evaluateYamlList }],
];

function evaluatorsFor(path: readonly string[]): Evaluators {
  return { ...plain, ...guarded.find(([pattern]) => pattern.test(path.join(".")))?.[1] };
}

function evaluate(value: unknown, type: ExpressionPath["type"], { text, list }: Evaluators, roots: Roots): unknown {
  if (Array.isArray(value)) return value.flatMap((item) => (holdsExpression(item) ? list(item, roots) : item));
  if (!holdsExpression(value)) return value;
  if (type === "integer") return evaluateToInteger(value, roots);
  if (type === "boolean") return evaluateToBoolean(value, roots);
  return text(value, roots);
}

/** `*` in a path is each item or entry. `at` is the path so far, with the actual keys. */
function replaceAt(
  value: unknown,
  [step, ...rest]: readonly string[],
  at: readonly string[],
  replace: (value: unknown, at: readonly string[]) => unknown,
): unknown {
  if (step === undefined) return replace(value, at);
  if (typeof value !== "object" || value === null) return value;
  const below = (child: unknown, key: string): unknown => replaceAt(child, rest, [...at, key], replace);
  if (Array.isArray(value)) return value.map((item, index) => below(item, String(index)));
  const entries = value as Record<string, unknown>;
  if (step !== "*") return entries[step] === undefined ? value : { ...entries, [step]: below(entries[step], step) };
  return Object.fromEntries(Object.entries(entries).map(([key, child]) => [key, below(child, key)]));
}

/** As it is written in the file. */
export function keyName([first = "", ...rest]: readonly string[]): string {
  return [first.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`), ...rest].join(".");
}
