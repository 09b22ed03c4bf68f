import { createInterface } from "node:readline";
import { Command, Option } from "commander";
import { BerthError, describeError } from "../../shared/base/errors.ts";
import { readJson } from "./arguments.ts";

const RESULT_TYPES = ["string", "boolean", "integer", "list"];

type Evaluate = (template: unknown, as: unknown) => unknown;

interface EvalOptions {
  context?: string;
  as: string;
  jsonl?: boolean;
}

export const evalCommand = new Command("eval")
  .description("Try an expression")
  .argument("[template]", "Text with #{…} parts")
  .option("--context <file>", "JSON that holds the root objects, such as userId, groups and proxy")
  .addOption(new Option("--as <type>", "What to convert the result to").choices(RESULT_TYPES).default("string"))
  .option("--jsonl", 'Read {"template","as"} lines and print a {"value"} or {"error"} line for each')
  .action(async (template: string | undefined, options: EvalOptions, command: Command) => {
    if ((template === undefined) !== Boolean(options.jsonl)) command.error("Give either a template or --jsonl.");
    const evaluate = await createEvaluate(options.context === undefined ? {} : await readJson(options.context));
    if (template === undefined) return answerLines(evaluate, options.as);
    const { ExpressionError } = await import("../../shared/spel/index.ts");
    try {
      const value = evaluate(template, options.as);
      console.log(typeof value === "string" ? value : JSON.stringify(value));
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      throw new BerthError({ code: "expression_failed", message: `${error.message}\n${error.caret}` });
    }
  });

async function createEvaluate(context: unknown): Promise<Evaluate> {
  const spel = await import("../../shared/spel/index.ts");
  const { readEvalContext } = await import("../../shared/spel/eval-context.ts");
  const roots = spel.createRoots(readEvalContext(context));
  return (template, as) => {
    if (typeof template === "string") {
      if (as === "string") return spel.evaluateToString(template, roots);
      if (as === "boolean") return spel.evaluateToBoolean(template, roots);
      if (as === "integer") return spel.evaluateToInteger(template, roots) ?? null;
      if (as === "list") return spel.evaluateToList(template, roots);
    }
    const message = `Each line needs a "template" text, and "as" must be one of ${RESULT_TYPES.join(", ")}.`;
    throw new BerthError({ code: "invalid_request", message });
  };
}

async function answerLines(evaluate: Evaluate, defaultAs: string): Promise<void> {
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY })) {
    // Trimming also takes off a byte order mark.
    if (line.trim()) console.log(JSON.stringify(answer(line.trim(), evaluate, defaultAs)));
  }
}

function answer(line: string, evaluate: Evaluate, defaultAs: string): { value: unknown } | { error: string } {
  try {
    const request: { template?: unknown; as?: unknown } | null = JSON.parse(line);
    return { value: evaluate(request?.template, request?.as ?? defaultAs) };
  } catch (error) {
    return { error: describeError(error) };
  }
}
