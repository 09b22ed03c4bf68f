import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import type { Stream } from "../backend.ts";
import type { ProcessIdentity } from "./processes.ts";

/** All that is known of one container. Only its supervisor writes it. */
export interface ProcessRecord {
  supervisor: ProcessIdentity;
  ports: Record<string, number>;
  stopTimeoutMs: number;
  app?: ProcessIdentity;
  exit?: { reason: string; remedy?: string; exitCode?: number };
  /** The bytes that the app printed in all, once it has ended. */
  printed?: Record<Stream, number>;
}

/** Within one block of any file system. */
const RESERVED_BYTES = 2048;

export const folderNameOf = (id: string): string => encodeURIComponent(id).replaceAll(".", "%2E") || "%";

/** The folder that holds a container's record and output, so that any Berth process can find them. */
export class ContainerFolder {
  private readonly recordFile: string;
  private readonly nextRecordFile: string;

  constructor(readonly path: string) {
    this.recordFile = join(path, "record.json");
    this.nextRecordFile = join(path, "record.json.new");
  }

  /** A damaged record reads as none. Blocks, since for so small a file the thread pool costs ten times the read. */
  read(): ProcessRecord | undefined {
    try {
      const record = JSON.parse(readFileSync(this.recordFile, "utf8"));
      return record?.supervisor && record.ports ? record : undefined;
    } catch (error) {
      if (error instanceof SyntaxError || ["ENOENT", "ENOTDIR"].includes(errorCode(error) ?? "")) return undefined;
      throw error;
    }
  }

  write(record: ProcessRecord): void {
    const flag = existsSync(this.nextRecordFile) ? "r+" : "w";
    writeFileSync(this.nextRecordFile, JSON.stringify(record).padEnd(RESERVED_BYTES), { flag, flush: true });
    renameSync(this.nextRecordFile, this.recordFile);
  }

  /** Takes the room for the next `write` now, so that it works on a full disk. */
  reserve(): void {
    writeFileSync(this.nextRecordFile, " ".repeat(RESERVED_BYTES));
  }
}
