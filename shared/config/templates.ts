import { join, resolve } from "node:path";
import { Liquid, LiquidError } from "liquidjs";
import type { Config } from "./config.ts";
import { Problems } from "./problems.ts";
import { decodeText } from "./sources/decode.ts";
import { diskFiles, type FileAccess } from "./sources/files.ts";

interface TemplateFile {
  /** Its path in the folder, without the ending: `fragments/navbar`. */
  name: string;
  file: string;
  source: string;
}

/** Where Liquid templates are read from, below their folder. */
export const TEMPLATE_FOLDERS = ["", "fragments/", "admin/", "admin/parts/", "published/", "published/parts/"];

const ENDING = /\.(html|liquid)$/;
const THYMELEAF = /\s(xmlns:th|(th|sec|layout):[\w-]+|data-th-[\w-]+)\s*=|<th:block|\[[[(]\s*[$@#*]\{/;

/** The line of the first thing that only Thymeleaf, ShinyProxy's template language, understands. */
export function thymeleafLine(source: string): number | undefined {
  const match = THYMELEAF.exec(source);
  return match ? source.slice(0, match.index + 1).split("\n").length : undefined;
}

export const isThymeleaf = ({ file, source }: TemplateFile): boolean =>
  file.endsWith(".html") && THYMELEAF.test(source);

/** A `parameters.template` that was written for ShinyProxy: in Thymeleaf, or in plain HTML that counts on jQuery. */
export const isThymeleafForm = (source: string): boolean =>
  THYMELEAF.test(source) || (/(\$|\bjQuery)(\(|\.[a-z])/.test(source) && !/\{[{%]/.test(source));

/** Which line keeps a Liquid template from being rendered, and why. */
export function liquidFault(source: string): string | undefined {
  try {
    new Liquid().parse(source);
    return undefined;
  } catch (error) {
    if (!LiquidError.is(error)) throw error;
    const cause = error.message.replace(/, line:\d+, col:\d+$/, "");
    return `line ${error.token.getPosition()[0]} is not valid Liquid (${cause})`;
  }
}

export const readText = (file: string, files: FileAccess): string => decodeText(files.read(file), file, new Problems());

/** The templates in a folder and in those below it. Empty when there is no such folder. */
export function readTemplates(folder: string, files: FileAccess = diskFiles): TemplateFile[] {
  return TEMPLATE_FOLDERS.flatMap((prefix) => {
    const inside = join(folder, prefix);
    const names = files.stat(inside)?.folder ? files.list(inside).filter((name) => ENDING.test(name)) : [];
    return names.sort().map((name) => ({
      name: prefix + name.replace(ENDING, ""),
      file: join(inside, name),
      source: readText(join(inside, name), files),
    }));
  });
}

export function templateFolder({ baseDir, templatePath }: Config): string | undefined {
  return templatePath ? resolve(baseDir, templatePath) : undefined;
}

/** Those in `template-path`, in either language. */
export function operatorTemplates(config: Config, files: FileAccess = diskFiles): TemplateFile[] {
  const folder = templateFolder(config);
  return folder ? readTemplates(folder, files) : [];
}

/** The pages that ShinyProxy lets a template replace, but for its admin page. */
const REPLACEABLE = "index app login error auth-error auth-success app-access-denied logout-success".split(" ");

/** The pages to render with Thymeleaf. A Liquid file of the same name comes first. */
export function thymeleafPages(templates: TemplateFile[]): string[] {
  const isLiquid = (name: string): boolean => templates.some((each) => each.name === name && !isThymeleaf(each));
  const isOwn = (name: string): boolean => templates.some((each) => each.name === name) && !isLiquid(name);
  // ShinyProxy's own list and app page include these, so ours must too.
  const hasOwnParts = isOwn("fragments/navbar") || isOwn("fragments/modal");
  return REPLACEABLE.filter(
    (page) => isOwn(page) || (hasOwnParts && (page === "index" || page === "app") && !isLiquid(page)),
  );
}
