import type { Finding, Verdict } from "./finding.ts";

const LABELS: Record<Verdict, string> = {
  ok: "ok",
  note: "note",
  warning: "warning",
  problem: "PROBLEM",
  unchecked: "UNCHECKED",
};
const INDENT = 11;

export const hasPassed = (findings: Finding[]): boolean =>
  findings.every(({ verdict }) => verdict !== "problem" && verdict !== "unchecked");

/** A line for each finding, its cure below it, and a count. */
export function reportOf(findings: Finding[]): string {
  const lines = findings.flatMap(({ verdict, subject, text, cure }) => [
    `${LABELS[verdict].padEnd(INDENT)}${subject}: ${text}`,
    ...(cure ? [`${" ".repeat(INDENT)}Cure: ${cure}`] : []),
  ]);
  const counted = (verdict: Verdict, one: string, many = `${one}s`): string[] => {
    const count = findings.filter((finding) => finding.verdict === verdict).length;
    return count === 0 ? [] : [`${count} ${count === 1 ? one : many}`];
  };
  const counts = [
    ...counted("problem", "problem"),
    ...counted("unchecked", "check that could not run", "checks that could not run"),
    ...counted("warning", "warning"),
  ];
  const verdict = hasPassed(findings) ? "No problem found" : "Not ready to deploy";
  const rest = findings.length === 1 ? " Nothing else can be checked before that is put right." : "";
  return [...lines, "", `${verdict}${counts.length > 0 ? `: ${counts.join(", ")}` : ""}.${rest}`].join("\n");
}
