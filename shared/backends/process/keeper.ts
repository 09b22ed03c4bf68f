import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { ContainerFolder, type ProcessRecord } from "./folder.ts";
import { answerHandover } from "./handover.ts";
import { OutputWriter } from "./output-writer.ts";

/** A supervisor's hold on its folder, which may fill up, vanish, or be replaced by an older copy. */
export class FolderKeeper {
  readonly output: OutputWriter;
  private folder: ContainerFolder;

  constructor(
    path: string,
    public record: ProcessRecord,
    isArchived: boolean,
  ) {
    this.folder = new ContainerFolder(path);
    this.output = new OutputWriter(path, isArchived);
  }

  /** Renaming onto a folder that has files fails, so of several supervisors for one container, one gets true. */
  acquire(): boolean {
    const draft = new ContainerFolder(mkdtempSync(join(dirname(this.folder.path), ".draft-")));
    try {
      draft.write(this.record);
      draft.reserve();
      renameSync(draft.path, this.folder.path);
      return true;
    } catch (error) {
      if (existsSync(this.folder.path)) return false;
      throw error;
    } finally {
      rmSync(draft.path, { recursive: true, force: true });
    }
  }

  update(change: Partial<ProcessRecord>): void {
    this.record = { ...this.record, ...change };
    this.repair();
  }

  /** Makes the folder say what this supervisor knows, as far as it can be written now. */
  repair(): void {
    const { path } = this.folder;
    const move = (root: string): void => {
      if (root !== dirname(path)) this.moveTo(join(root, basename(path)));
      this.save();
    };
    for (const step of [() => answerHandover(basename(dirname(path)), move), () => this.save()]) {
      try {
        step();
      } catch {
        // The next call tries again. The app is not to suffer for it.
      }
    }
  }

  private save(): void {
    const stored = this.folder.read();
    if (this.isAnothers(stored)) this.moveTo(this.folder.path);
    makeFolder(this.folder.path);
    // First, so that whoever sees the record finds the output.
    this.output.repair();
    if (JSON.stringify(stored) === JSON.stringify(this.record)) return;
    this.folder.write(this.record);
    if (!this.record.exit) this.folder.reserve();
  }

  private isAnothers(record: ProcessRecord | undefined): boolean {
    return record !== undefined && !isDeepStrictEqual(record.supervisor, this.record.supervisor);
  }

  /** If the container was started again meanwhile, this one takes another name, by which the sweep finds it spare. */
  private moveTo(wanted: string): void {
    const path = this.isAnothers(new ContainerFolder(wanted).read()) ? `${wanted}-${process.pid}` : wanted;
    makeFolder(path);
    this.folder = new ContainerFolder(path);
    this.output.moveTo(path);
  }
}

/** Not its parents: a data folder that someone has deleted stays deleted. */
function makeFolder(path: string): void {
  if (!existsSync(path)) mkdirSync(path, { mode: 0o700 });
}
