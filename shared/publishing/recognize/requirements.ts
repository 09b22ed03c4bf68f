// pip's requirements files, flattened into lines that mean the same from the bundle's root.
import { posix } from "node:path";
import { digest } from "../../base/digest.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { linesOf, requireText } from "./files.ts";
import { quoted, refusal } from "./refuse.ts";

const MAX_LINES = 5000;
const MAX_LINE_LENGTH = 100_000;
/** `pip freeze` on Windows or macOS lists these, and they install nowhere else. */
const PLATFORMS: Array<[RegExp, string]> = [
  [/^(pywin32|pypiwin32|pywinpty|windows-curses|twisted-iocpsupport|comtypes|wmi|winshell|pywinauto)$/, "win32"],
  [/^(pyreadline3?|win32-setctime|win-inet-pton|wincertstore|win10toast|winsdk|winrt(-.+)?|py2exe)$/, "win32"],
  [/^(python-magic-bin|tensorflow-intel)$/, "win32"],
  [/^(appnope|appscript|pyobjc(-.+)?|tensorflow-(macos|metal))$/, "darwin"],
];

/** Normalised. Undefined for a path or an address. */
export const projectNameOf = (requirement: string): string | undefined =>
  /^[a-z0-9][\w.-]*(?=$|[\s[(<>=!~;@])/i
    .exec(requirement.slice(0, 300))?.[0]
    .toLowerCase()
    .replace(/[-_.]+/g, "-");

function logicalLines(text: string): string[] {
  const uncommented = linesOf(text).map((line) => line.slice(0, /(^|\s)#/.exec(line)?.index).trim());
  const joined = uncommented.join("\n").replaceAll("\\\n", " ");
  return joined.split("\n").flatMap((line) => line.replace(/\s+/g, " ").trim() || []);
}

/** Collects what one or more files ask for. */
export class Requirements {
  readonly options: string[] = [];
  readonly wanted: string[] = [];
  readonly constraints: string[] = [];
  /** A digest of each file or folder of the bundle that is installed. */
  readonly local = new Map<string, string>();
  readonly notes = new Set<string>();
  private readonly seen = new Set<string>();
  private count = 0;

  /** `ownNeeds` gives what the bundle's own project depends on, if that can be told without running it. */
  constructor(
    private readonly bundle: BundleFiles,
    private readonly ownNeeds: (extras: string[]) => string[] | undefined,
  ) {}

  addFile(file: string, list = this.wanted): void {
    if (!this.isFirst(`${list === this.wanted} ${file}`, file)) return;
    for (const line of logicalLines(requireText(this.bundle, file))) this.add(line, file, list);
  }

  add(line: string, file: string, list = this.wanted): void {
    if (++this.count > MAX_LINES || line.length > MAX_LINE_LENGTH)
      throw refusal(`${file} has more than ${MAX_LINES} requirements, or one that is far too long. List fewer.`);
    const [, option, value = ""] = /^(--[\w-]+|-\w)[ =]?(.*)$/s.exec(line) ?? [];
    const argument = value.replace(/^(["'])(.*)\1$/, "$2");
    const isAddress = /^https?:\/\//i.test(argument);
    if (!option) this.addRequirement(line, file, list);
    else if (option === "-e" || option === "--editable") this.addRequirement(argument, file, list);
    else if (isAddress) this.options.push(`${option} ${argument}`);
    else if (option === "-r" || option === "--requirement") this.addFile(this.included(argument, file), list);
    else if (option === "-c" || option === "--constraint")
      this.addFile(this.included(argument, file), this.constraints);
    else if (option === "-f" || option === "--find-links")
      this.options.push(`--find-links ${JSON.stringify(this.localPath(argument, file, posix.dirname(file)))}`);
    else this.options.push(line);
  }

  private isFirst(key: string, file: string): boolean {
    if (this.seen.size > 200) throw refusal(`${file} is one of more than 200 files of requirements. Use fewer.`);
    return this.seen.size < this.seen.add(key).size;
  }

  private included(written: string, file: string): string {
    const path = posix.join(posix.dirname(file), written.replaceAll("\\", "/"));
    if (this.bundle.files.has(path) && !written.startsWith("/")) return path;
    throw refusal(`${file} includes ${quoted(written)}, which is not in the bundle. Put it into the app's folder.`);
  }

  private addRequirement(line: string, file: string, list: string[]): void {
    const name = projectNameOf(line);
    const platform = PLATFORMS.find(([names]) => names.test(name ?? ""))?.[1];
    if (/^[\w.-]{1,200}=\d/.test(line)) {
      const remedy = "Write name==version, or make the file with: pip list --format=freeze.";
      throw refusal(`${file} has ${quoted(line)}, which is conda's form, and Berth installs with pip. ${remedy}`);
    }
    const at = name ? line.indexOf("@") : -1;
    const target = line.slice(at + 1).trim();
    const isFile = /^[^\s;]+\.(whl|zip|tar\.gz)($|[[\s;])/.test(target);
    if (name && at > 0 && /^file:\/\/\/(?!\$\{PROJECT_ROOT\})/.test(target)) {
      this.notes.add(`${file} names packages by paths on your machine, as conda does. They are installed by name.`);
      this.addRequirement(line.slice(0, at).trim(), file, list);
    } else if (/^(?!file:)[a-z][\w+]+:\/\//i.test(target)) list.push(line);
    else if (!name || isFile || (at > 0 && /^(file:|\.)/.test(target))) this.addLocal(target, file, list);
    else if (platform && !/;|--hash/.test(line)) list.push(`${line}; sys_platform == "${platform}"`);
    // Debian's pip once listed this, and no index has it.
    else if (name !== "pkg-resources") list.push(line);
  }

  private addLocal(target: string, file: string, list: string[]): void {
    const end = target.search(/[[;]| --/);
    const [written, rest] = end < 0 ? [target, ""] : [target.slice(0, end).trim(), target.slice(end)];
    const path = written.replace(/^file:(\/\/\/\$\{PROJECT_ROOT\}\/?|\/\/(?=\.))?/, "");
    const extras = /^\[([^\]]*)\]/.exec(rest)?.[1]?.split(",") ?? [];
    // The app's own code is run where it is, so that a change of it installs nothing.
    const isOwn = /^(\.[/\\]?)?$/.test(path);
    if (isOwn && !this.isFirst(`own ${extras}`, file)) return;
    const own = isOwn ? this.ownNeeds([...new Set(extras.map((one) => one.trim()))]) : undefined;
    if (own) for (const line of own) this.add(line, "pyproject.toml", list);
    else list.push(this.localPath(path, file, ".") + rest.replace(/^;/, " ;"));
  }

  private localPath(written: string, file: string, base: string): string {
    const path = posix.join(base, written.replaceAll("\\", "/")).replace(/\/$/, "");
    if (this.local.has(path)) return `./${path}`;
    const isAbsolute = /^([/\\]|[a-z]:)/i.test(written);
    const isInside = (name: string): boolean => path === "." || name === path || name.startsWith(`${path}/`);
    const files = isAbsolute ? [] : [...this.bundle.files].filter(([name]) => isInside(name));
    if (files.length === 0) {
      const remedy = "Put it into the app's folder and give its path from there, or name a package of the index.";
      throw refusal(`${file} names ${quoted(written)}, which is not in the bundle. ${remedy}`);
    }
    this.isFirst(`local ${path}`, file);
    this.local.set(path, digest(JSON.stringify(files.map(([name, { sha256 }]) => `${name} ${sha256}`).sort())));
    return `./${path}`;
  }
}
