import { appendFileSync, renameSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import type { LogLine } from "../backend.ts";
import type { ProcessIdentity } from "./processes.ts";

/** All that is known of one container. Only its supervisor writes it. */
export interface ProcessRecord {
  supervisor: ProcessIdentity;
  ports: Record<string, number>;
  stopTimeoutMs: number;
  app?: ProcessIdentity;
  exit?: { reason: string; remedy?: string; exitCode?: number };
}

const maxLogBytes = 4 * 1024 * 1024;

async function readIfPresent(file: string): Promise<string> {
  try {
    return await readFile(file, "utf8");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return "";
    throw error;
  }
}

/** The folder that holds a container's record and output, so that any Berth process can find them. */
export class ContainerFolder {
  private readonly recordFile: string;
  private readonly logFile: string;
  private readonly olderLogFile: string;
  private logBytes = 0;

  constructor(readonly path: string) {
    this.recordFile = join(path, "record.json");
    this.logFile = join(path, "output.jsonl");
    this.olderLogFile = join(path, "output.older.jsonl");
  }

  async read(): Promise<ProcessRecord | undefined> {
    const text = await readIfPresent(this.recordFile);
    return text ? JSON.parse(text) : undefined;
  }

  write(record: ProcessRecord): void {
    writeFileSync(`${this.recordFile}.new`, JSON.stringify(record), { flush: true });
    renameSync(`${this.recordFile}.new`, this.recordFile);
  }

  async readLog(): Promise<LogLine[]> {
    const text = (await readIfPresent(this.olderLogFile)) + (await readIfPresent(this.logFile));
    // What follows the last line break is still being written.
    const complete = text.split("\n").slice(0, -1);
    return complete.map((line) => JSON.parse(line));
  }

  /** Keeps two files of output, so a chatty app cannot fill the disk. */
  appendLog(lines: LogLine[]): void {
    if (this.logBytes > maxLogBytes) {
      renameSync(this.logFile, this.olderLogFile);
      this.logBytes = 0;
    }
    const text = lines.map((line) => `${JSON.stringify(line)}\n`).join("");
    appendFileSync(this.logFile, text);
    this.logBytes += Buffer.byteLength(text);
  }
}
