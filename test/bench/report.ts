// A figure is `{ measure, value }`, with `target` and `met` where it has a target. One that could not be taken has
// `absent`, the program that it needs, or `failure`. A `detail` is printed, and left off the page.
import { readFileSync, writeFileSync } from "node:fs";
import { cpus, loadavg, totalmem } from "node:os";
import { packagePath } from "../../shared/base/package-path.ts";
import { toolVersions } from "./rig/tools.ts";

const [loadBefore] = loadavg();

export const number = (value, digits = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });

/** A figure that has to stay below a limit. */
export const under = (measure, value, limit, unit) => ({
  measure,
  value: `${number(value)} ${unit}`,
  target: `under ${number(limit)} ${unit}`,
  met: value < limit,
});

/** How a cost grew, against the factor that it may grow by. */
export const growth = (measure, [small, large], limit, unit) => ({
  measure,
  value: `${number(large / small, 2)}× (${number(small, 1)} to ${number(large, 1)} ${unit})`,
  target: `at most ${limit}×`,
  met: large / small <= limit,
});

function verdict({ absent, failure, met }) {
  if (absent) return "not run";
  if (failure) return "failed";
  if (met === undefined) return "";
  return met ? "met" : "missed";
}

const outcome = ({ value, absent, failure }) => value ?? failure ?? `${absent} is absent: run test/bench/install`;

export function printFigure(figure) {
  const target = figure.target ? `; target: ${figure.target}` : "";
  console.log(`  ${verdict(figure).padEnd(8)}${figure.measure}: ${outcome(figure)}${target}`);
}

function tally(figures) {
  const count = (word) => figures.filter((figure) => verdict(figure) === word).length;
  return ["met", "missed", "not run", "failed"].flatMap((word) => (count(word) ? `${count(word)} ${word}` : []));
}

export function printSummary(figures) {
  console.log(`\nTargets: ${tally(figures).join(", ")}.`);
  if (loadBefore > 1) console.log(`The load average was ${number(loadBefore, 1)} at the start, so expect noise.`);
}

export function writeFigures(figures) {
  const machine = `${cpus().length} cores of ${cpus()[0].model}, ${number(totalmem() / 2 ** 30)} GB, Linux`;
  const cells = (one) => [`\`${one.row}\``, one.measure, outcome(one), one.target ?? "", verdict(one)];
  const sections = new Set(figures.map(({ section }) => section));
  const table = (title) => [
    `\n## ${title}\n`,
    "| Row | Measure | Figure | Target | Result |",
    "|---|---|---|---|---|",
    ...figures
      .filter(({ section, detail }) => section === title && !detail)
      .map((one) => `| ${cells(one).join(" | ")} |`),
  ];
  const text = [
    `Measured on ${new Date().toISOString().slice(0, 10)} by \`npm run bench -- --write\`, as [Method](#method) describes.`,
    `Machine: ${machine}; load average ${number(loadBefore, 1)} at the start. ${toolVersions().join(", ")}.`,
    `Targets: ${tally(figures).join(", ")}.`,
    ...[...sections].flatMap(table),
  ].join("\n");

  const file = packagePath("docs/performance.md");
  const place = /(<!-- figures -->\n).*(\n<!-- \/figures -->)/s;
  const page = readFileSync(file, "utf8");
  if (!place.test(page)) throw new Error(`${file} has lost its <!-- figures --> markers.`);
  writeFileSync(
    file,
    page.replace(place, (_, before, after) => before + text + after),
  );
  console.log(`Wrote ${file}.`);
}
