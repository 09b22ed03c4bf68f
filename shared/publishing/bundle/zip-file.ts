import { createReadStream } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import type { Readable } from "node:stream";
import yauzl from "yauzl";

const WINDOW_BYTES = 1 << 16;

/** A zip on the disk. It reads ahead, since yauzl would go there four times for each of 50,000 small files. */
export class ZipOnDisk extends yauzl.RandomAccessReader {
  /** The latest first. One follows the list, and one the contents. */
  private windows: Array<{ start: number; bytes: Buffer }> = [];

  constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
    private readonly size: number,
  ) {
    super();
  }

  /** Fewer only at the end. */
  async bytesAt(position: number, length: number): Promise<Buffer> {
    if (!(position >= 0 && position < this.size)) return Buffer.alloc(0);
    let window = this.windows.find(
      ({ start, bytes }) => position >= start && position + length <= start + bytes.length,
    );
    if (!window) {
      const space = Buffer.allocUnsafe(Math.max(length, WINDOW_BYTES));
      const { bytesRead } = await this.handle.read(space, 0, space.length, position);
      window = { start: position, bytes: space.subarray(0, bytesRead) };
    }
    this.windows = [...new Set([window, ...this.windows])].slice(0, 2);
    return window.bytes.subarray(position - window.start, position - window.start + length);
  }

  override read(
    into: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, bytesRead?: number) => void,
  ): void {
    // yauzl parses within `done`, so what it throws at a crafted archive becomes that read's failure too.
    this.bytesAt(position, length)
      .then((bytes) => done(null, bytes.copy(into, offset)))
      .catch(done);
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return createReadStream(this.path, { start, end: end - 1 });
  }
}
