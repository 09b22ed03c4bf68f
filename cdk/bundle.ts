import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { type Archive, pack } from "../shared/aws/archive.ts";
import { PROXY_ENTRY } from "../shared/aws/constants.ts";
import { isInside, namedPaths, relocated } from "../shared/aws/named-files.ts";
import { synthError } from "../shared/aws/synth-error.ts";
import { packagePath } from "../shared/base/package-path.ts";
import type { Config } from "../shared/config/index.ts";

/** Every process holds a bundle in memory while it opens it. */
const MAX_BUNDLE_BYTES = 25 * 1024 * 1024;

export interface Bundle {
  archive: Archive;
  /** The path of `application.yml` in it. */
  file: string;
  warnings: string[];
}

const withSlashes = (path: string): string => path.split(sep).join("/");

function filesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  return readdirSync(path).flatMap((name) => (name === ".git" ? [] : filesAt(join(path, name))));
}

function commonFolder(folder: string, paths: string[]): string {
  const holdsAll = dirname(folder) === folder || paths.every((path) => isInside(folder, path));
  return holdsAll ? folder : commonFolder(dirname(folder), paths);
}

/** A path with an expression can name any file in the folder before it. */
function literalPart(path: string): string {
  const start = path.indexOf("#{");
  return start < 0 ? path : dirname(`${path.slice(0, start)}x`);
}

function whyLeftOut(written: string, baseDir: string): string | undefined {
  const path = resolve(baseDir, literalPart(written));
  if (!existsSync(path)) return `${written} does not exist on this machine, so it is not deployed.`;
  if (!isInside(path, baseDir)) return undefined;
  return `${written} is not deployed, since all of ${path} would go with it. Move its files to a folder of their own.`;
}

function read(sources: Array<[name: string, file: string]>): Map<string, Buffer> {
  return new Map(sources.map(([name, file]) => [withSlashes(name), readFileSync(file)]));
}

/** The configuration with every file that it names. `imports` are the files that loading it read. */
export function configBundle(file: string, imports: string[], config: Config): Bundle {
  const { baseDir } = config;
  const named = namedPaths(config);
  const warnings = named.flatMap((path) => whyLeftOut(path, baseDir) ?? []);
  const paths = named.filter((path) => !whyLeftOut(path, baseDir)).map(literalPart);
  const absolute = paths.filter(isAbsolute).flatMap(filesAt);
  const nearby = [
    ...imports.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile()),
    ...paths.filter((path) => !isAbsolute(path)).flatMap((path) => filesAt(resolve(baseDir, path))),
  ];

  const size = [...new Set([...nearby, ...absolute])].reduce((sum, path) => sum + statSync(path).size, 0);
  if (size > MAX_BUNDLE_BYTES) {
    throw synthError([
      "The configuration with its templates and images exceeds 25 MB. Serve large files from elsewhere.",
    ]);
  }
  const root = commonFolder(baseDir, nearby);
  const files = read([
    ...nearby.map((path): [string, string] => [relative(root, path), path]),
    ...absolute.map((path): [string, string] => [relocated(path, ""), path]),
  ]);
  return { archive: pack(files), file: withSlashes(relative(root, file)), warnings };
}

/** The proxy with all that it reads at run time, laid out as in the package. */
export function codeBundle(): Archive {
  if (!existsSync(packagePath(PROXY_ENTRY)))
    throw synthError(["Its code for AWS has not been built. Run: npm run build"]);
  const sources = ["package.json", "dist/aws/proxy", "dist/browser", "dist/libraries", "proxy/templates"];
  const files = sources.flatMap((path) => filesAt(packagePath(path)));
  return pack(read(files.map((file) => [relative(packagePath(), file), file])));
}
