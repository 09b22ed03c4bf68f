import { createHash } from "node:crypto";
import { dirname, join, relative, sep } from "node:path";
import { Pair, parseLines } from "dot-properties";
import { describeError, errorCode } from "../../base/errors.ts";
import type { Problems } from "../problems.ts";
import { type Property, parseKey } from "../property.ts";
import { cleanText, decodeText } from "./decode.ts";
import { type FileAccess, maxConfigBytes } from "./files.ts";
import { readYaml } from "./yaml.ts";

function readProperties(text: string, file: string): Property[][] {
  const documents: Property[][] = [[]];
  let line = 1;
  let counted = 0;
  for (const node of parseLines(text, true)) {
    const start = node.range?.[0] ?? counted;
    line += text.slice(counted, start).split("\n").length - 1;
    counted = start;
    if (node instanceof Pair)
      documents.at(-1)?.push({ file, line, path: parseKey(node.key, line), value: node.value, rank: 0 });
    else if (/^[#!]---\s*$/.test(text.slice(start, node.range?.[1]))) documents.push([]);
  }
  return documents;
}

/** Reads each file once, within the size limit, and remembers what it read. */
export class Reader {
  /** Files and folders, in the order that they were read. */
  readonly paths = new Set<string>();
  private readonly texts = new Map<string, string | undefined>();
  private readonly parsed = new Map<string, Property[][]>();
  private bytes = 0;

  constructor(
    private readonly access: FileAccess,
    private readonly problems: Problems,
  ) {}

  /** Makes `text` the content of `file`, whatever is on disk. */
  provide(file: string, text: string): void {
    this.paths.add(file);
    this.texts.set(file, this.fits(file, Buffer.byteLength(text)) ? cleanText(text) : undefined);
  }

  kindOf(path: string): "file" | "folder" | undefined {
    if (this.texts.has(path)) return "file";
    const stats = this.attempt(path, () => this.access.stat(path));
    return stats && (stats.folder ? "folder" : "file");
  }

  /** The paths in a folder, by name. Hidden ones are editors' and Kubernetes' own. */
  list(folder: string): string[] {
    this.paths.add(folder);
    const names = this.attempt(folder, () => this.access.list(folder)) ?? [];
    return names
      .filter((name) => !name.startsWith("."))
      .sort()
      .map((name) => join(folder, name));
  }

  /** The names in a folder, for a hint. It does not become a part of the configuration, and may be unreadable. */
  peek(folder: string): string[] {
    try {
      return this.access.list(folder);
    } catch {
      return [];
    }
  }

  text(file: string): string | undefined {
    if (!this.texts.has(file)) {
      this.paths.add(file);
      const bytes = this.bytes > maxConfigBytes ? undefined : this.attempt(file, () => this.access.read(file));
      this.texts.set(file, bytes && this.fits(file, bytes.length) ? decodeText(bytes, file, this.problems) : undefined);
    }
    return this.texts.get(file);
  }

  /** `prepare` sees each document once, when the file is first parsed. */
  documents(file: string, prepare: (document: Property[]) => Property[]): Property[][] {
    const documents = this.parsed.get(file) ?? this.parse(file).map(prepare);
    this.parsed.set(file, documents);
    return documents;
  }

  /** The same for the same content, wherever the folder is and however its files are encoded. */
  revision(mainFile: string): string {
    const hash = createHash("sha1");
    for (const [file, text] of this.texts) {
      const name = file === mainFile ? "" : relative(dirname(mainFile), file).replaceAll(sep, "/");
      hash.update(`${name}\0${text}\0`);
    }
    return hash.digest("hex");
  }

  private parse(file: string): Property[][] {
    const text = this.text(file) ?? "";
    if (!text.includes("\0"))
      return file.endsWith(".properties") ? readProperties(text, file) : readYaml(text, file, this.problems);
    this.problems.error({ file }, "", "This is not a text file. Save it as UTF-8.");
    return [];
  }

  private fits(file: string, size: number): boolean {
    this.bytes += size;
    if (this.bytes <= maxConfigBytes) return true;
    this.problems.error({ file }, "", "The configuration, with all that it imports, is larger than the limit of 5 MB.");
    return false;
  }

  private attempt<T>(file: string, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (errorCode(error) !== "ENOTDIR")
        this.problems.error({ file }, "", `This cannot be read: ${describeError(error)}`);
      return undefined;
    }
  }
}
