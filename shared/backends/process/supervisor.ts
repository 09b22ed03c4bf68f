// A program of its own: the parent of one app. It outlives Berth, so the app's output and exit code are never lost.
import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, renameSync, rmSync, statSync } from "node:fs";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { describeError, errorCode } from "../../base/errors.ts";
import type { LogLine } from "../backend.ts";
import { ContainerFolder, type ProcessRecord } from "./folder.ts";
import { identify, signalGroup } from "./processes.ts";
import type { ProcessRequest } from "./request.ts";

type Exit = NonNullable<ProcessRecord["exit"]>;

const maxLineLength = 16_384;
let lastTime = 0n;

/** Never the same twice, so a reader can continue after any line. */
function timestamp(): string {
  const now = BigInt(Date.now()) * 1_000_000n;
  lastTime = now > lastTime ? now : lastTime + 1n;
  const fraction = String(lastTime % 1_000_000n).padStart(6, "0");
  return new Date(Number(lastTime / 1_000_000n)).toISOString().replace("Z", `${fraction}Z`);
}

/** Renaming onto a folder that has files fails, so of several supervisors for one container, one goes on. */
function acquireFolder(folder: ContainerFolder, record: ProcessRecord): boolean {
  const draft = new ContainerFolder(mkdtempSync(join(dirname(folder.path), ".draft-")));
  draft.write(record);
  try {
    renameSync(draft.path, folder.path);
    return true;
  } catch {
    rmSync(draft.path, { recursive: true });
    return false;
  }
}

function keepOutput(source: Readable | null, stream: LogLine["stream"], folder: ContainerFolder): void {
  let unfinished = "";
  const keep = (texts: string[]): void => folder.appendLog(texts.map((text) => ({ time: timestamp(), stream, text })));
  source?.setEncoding("utf8").on("data", (chunk: string) => {
    const texts = (unfinished + chunk).split(/\r?\n/);
    unfinished = (texts.at(-1)?.length ?? 0) > maxLineLength ? "" : (texts.pop() ?? "");
    keep(texts);
  });
  source?.on("close", () => keep(unfinished ? [unfinished] : []));
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function spawnFailure({ program, cwd }: ProcessRequest, error: unknown): Exit {
  // The system gives the same error for a missing folder as for a missing program.
  if (!isFolder(cwd)) {
    const remedy = "Create it, or correct container-working-dir, which starts at the configuration's folder.";
    return { reason: `There is no folder ${cwd} to run the app in.`, remedy };
  }
  const remedy = `Check container-cmd: a list of the program and its arguments, run from ${cwd}.`;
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

async function run(request: ProcessRequest, folder: ContainerFolder, record: ProcessRecord): Promise<Exit> {
  const { program, args, cwd, env } = request;
  const app = spawn(program, args, { cwd, env, detached: true, windowsHide: true, stdio: ["ignore", "pipe", "pipe"] });
  const ended = endOf(app);
  keepOutput(app.stdout, "stdout", folder);
  keepOutput(app.stderr, "stderr", folder);
  const { pid } = app;
  if (pid) {
    process.on("SIGTERM", () => void signalGroup(pid, "SIGTERM"));
    // Should this program fail, say on a full disk, the app must not run on unwatched.
    process.on("uncaughtExceptionMonitor", () => void signalGroup(pid, "SIGKILL"));
    folder.write({ ...record, app: await identify(pid) });
  }
  return ended;
}

const { path, request } = (await json(process.stdin)) as { path: string; request: ProcessRequest };
const supervisor = await identify(process.pid);
if (supervisor) {
  const folder = new ContainerFolder(path);
  const record = { supervisor, ports: request.ports, stopTimeoutMs: request.stopTimeoutMs };
  if (acquireFolder(folder, record)) {
    const exit = await run(request, folder, record).catch((error) => spawnFailure(request, error));
    folder.write({ ...((await folder.read()) ?? record), exit });
  }
}
