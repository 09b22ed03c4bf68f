import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { Command, Option } from "commander";
import { BerthError, describeError } from "../../shared/errors.ts";
import {
  createRoots,
  ExpressionError,
  evaluateToBoolean,
  evaluateToInteger,
  evaluateToList,
  evaluateToString,
  type Roots,
} from "../../shared/spel/index.ts";

const CONVERSIONS = new Map<unknown, (template: string, roots: Roots) => unknown>([
  ["string", evaluateToString],
  ["boolean", evaluateToBoolean],
  ["integer", (template, roots) => evaluateToInteger(template, roots) ?? null],
  ["list", evaluateToList],
]);
const CONVERSION_NAMES = [...CONVERSIONS.keys()].map(String);

interface EvalOptions {
  context?: string;
  as: string;
  jsonl?: boolean;
}

export const evalCommand = new Command("eval")
  .description("Try an expression")
  .argument("[template]", "text with #{…} parts")
  .option("--context <file>", "JSON that holds the root objects, such as userId, groups and proxy")
  .addOption(new Option("--as <type>", "what to convert the result to").choices(CONVERSION_NAMES).default("string"))
  .option("--jsonl", 'read {"template","as"} lines and print a {"value"} or {"error"} line for each')
  .action(async (template: string | undefined, options: EvalOptions, command: Command) => {
    if ((template === undefined) !== Boolean(options.jsonl)) command.error("Give either a template or --jsonl.");
    try {
      const roots = await readRoots(options.context);
      if (template === undefined) return await answerLines(roots, options.as);
      const value = evaluate(template, options.as, roots);
      console.log(typeof value === "string" ? value : JSON.stringify(value));
    } catch (error) {
      if (!(error instanceof BerthError)) throw error;
      command.error(error instanceof ExpressionError ? `${error.message}\n${error.caret}` : describeError(error));
    }
  });

async function readRoots(file: string | undefined): Promise<Roots> {
  if (file === undefined) return createRoots({});
  const { readTrialContext } = await import("../../shared/spel/trial-context.ts");
  const data: unknown = await readFile(file)
    .then((bytes) => JSON.parse(new TextDecoder().decode(bytes)))
    .catch((cause: unknown) => {
      throw new BerthError({
        code: "invalid_context",
        message: `Cannot read ${file} as JSON: ${describeError(cause)}`,
      });
    });
  return createRoots(readTrialContext(data));
}

function evaluate(template: unknown, as: unknown, roots: Roots): unknown {
  const convert = CONVERSIONS.get(as);
  if (typeof template === "string" && convert) return convert(template, roots);
  const message = `Each line needs a "template" text, and "as" must be one of ${CONVERSION_NAMES.join(", ")}.`;
  throw new BerthError({ code: "invalid_request", message });
}

async function answerLines(roots: Roots, defaultAs: string): Promise<void> {
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY })) {
    // Trimming also takes off a byte order mark.
    if (line.trim()) console.log(JSON.stringify(answer(line.trim(), roots, defaultAs)));
  }
}

function answer(line: string, roots: Roots, defaultAs: string): { value: unknown } | { error: string } {
  try {
    const request: { template?: unknown; as?: unknown } | null = JSON.parse(line);
    return { value: evaluate(request?.template, request?.as ?? defaultAs, roots) };
  } catch (error) {
    return { error: describeError(error) };
  }
}
