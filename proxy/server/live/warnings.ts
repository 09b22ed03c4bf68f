import { formatProblem, type Problem } from "../../../shared/config/index.ts";

const SHOWN = 5;

/** The same, wherever in a file or a list it has moved to. */
const identityOf = ({ key, message }: Problem): string => `${key.replace(/\[\d+\]/g, "[]")} ${message}`;

/** Those that `known` does not account for. */
export function newWarnings(warnings: readonly Problem[], known: readonly Problem[]): Problem[] {
  const left = new Map<string, number>();
  for (const identity of known.map(identityOf)) left.set(identity, (left.get(identity) ?? 0) + 1);
  return warnings.filter((warning) => {
    const count = left.get(identityOf(warning)) ?? 0;
    left.set(identityOf(warning), count - 1);
    return count <= 0;
  });
}

export function warningsNote(warnings: readonly Problem[]): string | undefined {
  if (warnings.length === 0) return undefined;
  const rest = warnings.length > SHOWN ? [`The server's log has ${warnings.length - SHOWN} more.`] : [];
  return ["The configuration has warnings:", ...warnings.slice(0, SHOWN).map(formatProblem), ...rest].join("\n");
}
