import * as fs from "node:fs";
import { join } from "node:path";
import type { Stream } from "../backend.ts";
import { FILE_BYTES, type OutputEntry, outputFileName, outputFiles, RECENT_FILES } from "./output-files.ts";

/** Output that waits for the archive may take 2 GB, while as much again is left for the store on the same disk. */
const WAITING_BYTES = 2 * 2 ** 30;

interface OpenFile {
  fd: number;
  name: string;
  bytes: number;
}

/** Writes an app's output. It never throws: what it cannot write shows as a jump in the next entry's `printed`. */
export class OutputWriter {
  readonly printed: Record<Stream, number> = { stdout: 0, stderr: 0 };
  private file: OpenFile | undefined;
  private begun = 0;
  private hasUnmarkedLoss = false;

  constructor(
    private folder: string,
    private readonly isArchived: boolean,
  ) {}

  write(stream: Stream, text: string): void {
    this.printed[stream] += Buffer.byteLength(text);
    const time = new Date().toISOString().replace("Z", "000000Z");
    const entry: OutputEntry = { time, stream, text, printed: this.printed };
    try {
      this.append(Buffer.from(`${JSON.stringify(entry)}\n`));
      this.hasUnmarkedLoss = false;
    } catch {
      this.hasUnmarkedLoss = true;
    }
  }

  /** Catches up with a loss or a replaced folder, also while the app prints nothing. */
  repair(): void {
    if (this.hasUnmarkedLoss || (this.file && !this.isInPlace(this.file))) this.write("stdout", "");
  }

  /** Earlier files come along where they can be linked. The current one is copied by the next write. */
  moveTo(folder: string): void {
    const from = this.folder;
    this.folder = folder;
    try {
      for (const name of outputFiles(from)) {
        if (name !== this.file?.name && !fs.existsSync(join(folder, name)))
          fs.linkSync(join(from, name), join(folder, name));
      }
    } catch {
      // A reader marks what has stayed behind.
    }
  }

  private append(line: Buffer): void {
    if (this.file && !this.isInPlace(this.file)) this.putBack(this.file);
    const file = this.file && this.file.bytes < FILE_BYTES ? this.file : this.beginFile();
    try {
      fs.appendFileSync(file.fd, line);
      file.bytes += line.length;
    } catch (error) {
      fs.ftruncateSync(file.fd, file.bytes);
      throw error;
    }
  }

  private isInPlace({ fd, name, bytes }: OpenFile): boolean {
    try {
      const [held, named] = [fs.fstatSync(fd), fs.statSync(join(this.folder, name))];
      return held.ino === named.ino && held.dev === named.dev && named.size === bytes;
    } catch {
      return false;
    }
  }

  /** A file that was deleted or moved can still be read through its descriptor. One that was written over is left. */
  private putBack(file: OpenFile): void {
    const path = join(this.folder, file.name);
    let fd: number | undefined;
    if (fs.fstatSync(file.fd).size === file.bytes) {
      const copy = `${path}.new`;
      try {
        fs.writeFileSync(copy, "");
        const content = Buffer.alloc(file.bytes);
        fs.readSync(file.fd, content, 0, file.bytes, 0);
        fs.writeFileSync(copy, content);
        fs.renameSync(copy, path);
      } finally {
        fs.rmSync(copy, { force: true });
      }
      fd = fs.openSync(path, "a+");
    }
    this.use(fd === undefined ? undefined : { ...file, fd });
  }

  private beginFile(): OpenFile {
    const { bavail, bsize } = fs.statfsSync(this.folder);
    const kept = this.isArchived && bavail * bsize > WAITING_BYTES ? WAITING_BYTES / FILE_BYTES : RECENT_FILES;
    for (const name of outputFiles(this.folder).slice(0, 1 - kept)) fs.rmSync(join(this.folder, name), { force: true });
    const name = outputFileName(this.begun + 1);
    const file = { fd: fs.openSync(join(this.folder, name), "a+"), name, bytes: 0 };
    this.begun++;
    this.use(file);
    return file;
  }

  private use(file: OpenFile | undefined): void {
    if (this.file) fs.closeSync(this.file.fd);
    this.file = file;
  }
}
