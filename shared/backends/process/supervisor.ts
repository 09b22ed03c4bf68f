// A program of its own: the parent of one app. It outlives Berth, so the app's output and exit code are never lost.
import { type ChildProcess, spawn } from "node:child_process";
import { statSync, writeSync } from "node:fs";
import { constants } from "node:os";
import { json } from "node:stream/consumers";
import { describeError, errorCode } from "../../base/errors.ts";
import { STREAMS } from "../output/pieces.ts";
import type { ProcessRecord } from "./folder.ts";
import { FolderKeeper } from "./keeper.ts";
import { identify, signalGroup } from "./processes.ts";
import type { ProcessRequest } from "./request.ts";
import { withScratch } from "./scratch.ts";
import type { Assignment, Report } from "./spawning.ts";

type Exit = NonNullable<ProcessRecord["exit"]>;

const REPAIR_MS = 1000;

function report(message: Report): void {
  try {
    writeSync(1, `${JSON.stringify(message)}\n`);
  } catch {
    // Berth has gone, or has had its report. The record says the same.
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function spawnFailure({ program, cwd, isPublished }: ProcessRequest, error: unknown): Exit {
  // The system gives the same error for a missing folder as for a missing program.
  if (!isFolder(cwd)) {
    const remedy = "Create it, or correct container-working-dir, which starts at the configuration's folder.";
    return { reason: `There is no folder ${cwd} to run the app in.`, remedy };
  }
  const remedy = isPublished
    ? "Install it, or check proxy.publishing.runtimes."
    : `Check container-cmd: a list of the program and its arguments, run from ${cwd}.`;
  if (errorCode(error) === "ENOENT") return { reason: `The program "${program}" was not found.`, remedy };
  if (errorCode(error) === "EACCES") return { reason: `The program "${program}" is not executable.`, remedy };
  return { reason: `The program "${program}" could not be run (${errorCode(error) ?? describeError(error)}).`, remedy };
}

function ending(code: number | null, signal: NodeJS.Signals | null): Exit {
  if (signal) return { reason: `The app was ended by ${signal}.`, exitCode: 128 + constants.signals[signal] };
  return { reason: `The app exited with code ${code}.`, exitCode: code ?? undefined };
}

/** As in a container, the end of the app is the end of all that it started. */
function endOf(app: ChildProcess): Promise<Exit> {
  return new Promise((resolve, reject) => {
    app.on("error", reject);
    app.on("close", (code, signal) => resolve(ending(code, signal)));
    app.on("exit", () => {
      if (app.pid) void signalGroup(app.pid, "SIGKILL");
      // A child that left the group may hold the pipes open for ever.
      setTimeout(() => {
        app.stdout?.destroy();
        app.stderr?.destroy();
      }, 2000).unref();
    });
  });
}

async function run(request: ProcessRequest, keeper: FolderKeeper): Promise<Exit> {
  const { program, args, cwd, env } = request;
  const app = spawn(program, args, { cwd, env, detached: true, windowsHide: true, stdio: ["ignore", "pipe", "pipe"] });
  const ended = endOf(app);
  for (const stream of STREAMS) {
    app[stream]?.setEncoding("utf8").on("data", (text: string) => keeper.output.write(stream, text));
  }
  const { pid } = app;
  if (pid) {
    process.on("SIGTERM", () => void signalGroup(pid, "SIGTERM"));
    // Should this program have a bug, the app must not run on unwatched. A failure to write never gets here.
    process.on("uncaughtExceptionMonitor", () => void signalGroup(pid, "SIGKILL"));
    keeper.update({ app: await identify(pid) });
    report({ record: keeper.record });
  }
  return ended;
}

async function supervise({ path, request, isArchived = false }: Assignment): Promise<void> {
  const supervisor = await identify(process.pid);
  if (!supervisor) return;
  const { ports, stopTimeoutMs } = request;
  const keeper = new FolderKeeper(path, { supervisor, ports, stopTimeoutMs }, isArchived);
  try {
    if (!keeper.acquire()) return;
  } catch (error) {
    return report({ failure: { code: errorCode(error), message: describeError(error) } });
  }
  setInterval(() => keeper.repair(), REPAIR_MS).unref();
  const start = (env: Record<string, string>): Promise<Exit> => run({ ...request, env }, keeper);
  const running = request.isPublished ? withScratch(path, request.env, start) : start(request.env);
  const exit = await running.catch((error) => spawnFailure(request, error));
  keeper.update({ exit, printed: keeper.output.printed });
  report({ record: keeper.record });
}

await supervise((await json(process.stdin)) as Assignment);
