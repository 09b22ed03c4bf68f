import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { describeError } from "../../base/errors.ts";
import { packagePath } from "../../base/package-path.ts";
import { StartError } from "../backend.ts";
import type { ProcessRecord } from "./folder.ts";
import type { ProcessRequest } from "./request.ts";

/** A supervisor's input. It goes through a pipe, because the environment may hold secrets. */
export interface Assignment {
  path: string;
  request: ProcessRequest;
  isArchived?: boolean;
}

/** A supervisor's one line of output, once it has started the app. Empty if another supervisor has the folder. */
export interface Report {
  record?: ProcessRecord;
  failure?: { code?: string; message: string };
}

export function unwritable(root: string, { code, message }: NonNullable<Report["failure"]>): StartError {
  if (code === "ENOSPC" || code === "EDQUOT") {
    const remedy = "Free some space there, or move the data folder with --data-dir.";
    return new StartError({ code: "disk_full", message: `The disk that holds ${root} is full.`, remedy });
  }
  return new StartError({
    code: "supervisor_failed",
    message: `The app's record could not be written (${message}).`,
    remedy: `Check that ${root} is writable.`,
  });
}

export function supervisorFailed(cause?: unknown): StartError {
  return new StartError({
    code: "supervisor_failed",
    message: `The supervisor of the app did not start${cause ? ` (${describeError(cause)})` : ""}.`,
    remedy: `Check that ${packagePath("dist", "supervisor.js")} is built, and that the machine has memory to spare.`,
  });
}

/** Starts a supervisor, which outlives this process, and waits for its report. */
export function spawnSupervisor(assignment: Assignment, args: string[], timeoutMs: number): Promise<Report> {
  return new Promise((resolve, reject) => {
    const supervisor = spawn(process.execPath, [packagePath("dist", "supervisor.js"), ...args], {
      env: { PATH: process.env.PATH },
      detached: true,
      windowsHide: true,
      stdio: ["pipe", "pipe", "ignore"],
    });
    supervisor.on("error", (error) => reject(supervisorFailed(error))).unref();
    if (!supervisor.pid) return;
    const patience = setTimeout(() => {
      supervisor.kill();
      supervisor.stdout.destroy();
    }, timeoutMs);
    supervisor.stdout.on("close", () => {
      clearTimeout(patience);
      resolve({});
    });
    createInterface({ input: supervisor.stdout.on("error", () => {}) }).once("line", (line) => {
      resolve(JSON.parse(line));
      supervisor.stdout.destroy();
    });
    supervisor.stdin.on("error", () => {}).end(JSON.stringify(assignment));
  });
}
