// What `berth check` prints for a person.
import { groupBy } from "../../shared/base/group-by.ts";
import type { LoadResult } from "../../shared/config/index.ts";
import { formatProblem, type Problem } from "../../shared/config/problems.ts";

const MAX_REPEATS_SHOWN = 12;
const PLACEHOLDER = /\$\{([^:}]+)[^}]*\}/g;

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** What tells a problem from another with the same advice: the variable that it names, or else its key. */
const subjectOf = ({ key, message }: Problem): string =>
  message.match(PLACEHOLDER)?.[0] ?? key.replace(/^proxy\.specs\[\d+\]\.|\[\d+\]/g, "");

/** The first in full, and of its repeats only where they are. */
function folded(level: string, [first, ...repeats]: Problem[]): string[] {
  if (!first) return [];
  const places = repeats.slice(0, MAX_REPEATS_SHOWN).map((problem) => {
    const { file, line } = problem;
    const place = file === first.file && line ? `line ${line}` : formatProblem({ file, line, key: "", message: "" });
    return subjectOf(problem) === subjectOf(first) ? place : `${place} (${subjectOf(problem)})`;
  });
  const more = repeats.length > places.length ? `, and ${repeats.length - places.length} more, which --json lists` : "";
  const also = places.length > 0 ? [`  Also at ${places.join(", ")}${more}.`] : [];
  return [`${level}: ${formatProblem(first)}`, ...also];
}

function listed(level: string, problems: Problem[]): string[] {
  const alike = groupBy(problems, ({ message }) => message.replace(PLACEHOLDER, ""));
  return [...alike.values()].flatMap((group) => folded(level, group));
}

export function checkText(file: string, { summary, errors, warnings }: LoadResult): string {
  const contents = `${counted(summary.apps.length, "app")}, authentication ${summary.authentication}, back end ${summary.backend}`;
  const verdict = errors.length > 0 ? `has ${counted(errors.length, "error")}` : `is valid: ${contents}`;
  const breaking = warnings.filter((problem) => problem.breaking);
  const others = warnings.filter((problem) => !problem.breaking);
  const harm = errors.length > 0 ? "stop the server, or break something for its users" : "break something for users";
  const caveat = errors.length === 0 && breaking.length > 0 ? " It can be served, but fix what is listed first." : "";
  const sections = Object.entries({
    [`Fix these first. They ${harm}:`]: [...listed("error", errors), ...listed("warning", breaking)],
    "Worth a look:": listed("warning", others),
  });
  return [
    ...sections.flatMap(([heading, lines]) => (lines.length > 0 ? [heading, ...lines].join("\n  ") : [])),
    `${file} ${verdict}${warnings.length > 0 ? ` (${counted(warnings.length, "warning")})` : ""}.${caveat}`,
  ].join("\n\n");
}
