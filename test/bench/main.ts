import { resolve } from "node:path";
import { Argument, program } from "commander";
import { MINUTE, pause, SECOND } from "../../shared/base/time.ts";
import { printFigure, printSummary, writeFigures } from "./report.ts";
import { toolVersions } from "./rig/tools.ts";
import { awsSeat } from "./rows/aws-seat.ts";
import { config } from "./rows/config.ts";
import { growth } from "./rows/growth.ts";
import { open } from "./rows/open.ts";
import { manyPublished, publishing } from "./rows/publishing.ts";
import { largeReplies, smallReplies, websocket } from "./rows/rates.ts";
import { scale } from "./rows/scale.ts";
import { sockets } from "./rows/sockets.ts";
import { stalls } from "./rows/stalls.ts";
import { appStart, seat } from "./rows/starts.ts";
import { startup } from "./rows/startup.ts";
import { storeCalls } from "./rows/store-calls.ts";
import { transfer } from "./rows/transfer.ts";

/** By their heading on the page. A row gets the options and `cleanUp`, and returns its figures: see report.ts. */
const sections = {
  "Opening an app": { open, "app-start": appStart, seat, "aws-seat": awsSeat },
  Forwarding: { "1kb": smallReplies, "1mb": largeReplies, websocket, "store-calls": storeCalls, stalls },
  "Start and memory": { startup, sockets, transfer, growth },
  Publishing: { publishing, "many-published": manyPublished },
  "Ten times the load": { config, scale },
};
const rows = Object.assign({}, ...Object.values(sections));
const sectionOf = (name) => Object.keys(sections).find((title) => name in sections[title]);

const ROW_LIMIT_MS = 8 * MINUTE;
const deadline = Date.now() + 20 * MINUTE;

program
  .name("npm run bench --")
  .addArgument(new Argument("[rows...]", "the rows to run (default: all)").choices(Object.keys(rows)))
  .option("--write", "put the figures into docs/performance.md")
  .option("--trial", "shrink the slow rows, to try the benchmark itself")
  .option("--profile <folder>", "have each Berth write a CPU profile there", (folder) => resolve(folder))
  .parse();
const { write, ...options } = program.opts();
if (process.platform !== "linux") program.error("The benchmark reads /proc, so it needs Linux.");
if (write && (program.args.length > 0 || options.trial || options.profile)) {
  program.error("--write takes a whole run: leave out the rows, --trial and --profile.");
}

const cleanUps = [];

async function cleanUpAll() {
  for (let step = cleanUps.pop(); step; step = cleanUps.pop()) {
    await Promise.resolve().then(step).catch(console.error);
  }
}

/** A row that fails or overruns is reported as such, and the others still run. */
async function run(name) {
  const limitMs = Math.min(ROW_LIMIT_MS, deadline - Date.now());
  if (limitMs <= 0) return [{ measure: name, failure: "no time was left" }];
  const cleanUp = (step) => cleanUps.push(step);
  const ended = new AbortController();
  const overrun = pause(limitMs, ended.signal).then(() => Promise.reject(new Error("it ran out of time")));
  try {
    return await Promise.race([rows[name]({ ...options, cleanUp }), overrun]);
  } catch (error) {
    console.error(error);
    return [{ measure: name, failure: error.message.split("\n")[0] }];
  } finally {
    ended.abort();
    await cleanUpAll();
  }
}

// Ctrl-C arrives twice: from the terminal, and through run.mjs.
let interrupted;
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.on(signal, () => (interrupted ??= cleanUpAll().then(() => process.exit(1))));
}

console.log(toolVersions().join(", "));
const figures = [];
for (const name of program.args.length > 0 ? program.args : Object.keys(rows)) {
  const began = Date.now();
  console.log(`\n${name}`);
  for (const figure of await run(name)) {
    printFigure(figure);
    figures.push({ row: name, section: sectionOf(name), ...figure });
  }
  console.log(`  (${Math.round((Date.now() - began) / SECOND)} s)`);
}
printSummary(figures);
if (write) writeFigures(figures);
process.exit(figures.some(({ failure }) => failure) ? 1 : 0);
