import { join, resolve } from "node:path";
import { Liquid, LiquidError } from "liquidjs";
import type { Config } from "./config.ts";
import { diskFiles, type FileAccess } from "./sources/files.ts";

interface TemplateFile {
  /** Its path in the folder, without the ending: `fragments/navbar`. */
  name: string;
  file: string;
  source: string;
}

/** Where templates are read from, below their folder. */
export const TEMPLATE_FOLDERS = ["", "fragments/", "admin/", "admin/parts/", "published/", "published/parts/"];

const ENDING = /\.(html|liquid)$/;
const THYMELEAF = /\s(xmlns:th|(th|sec):[\w-]+|data-th-[\w-]+)\s*=|<th:block|\[[[(][$@#*]\{/;

/** The line of the first thing that only Thymeleaf, ShinyProxy's template language, understands. */
export function thymeleafLine(source: string): number | undefined {
  const match = THYMELEAF.exec(source);
  return match ? source.slice(0, match.index + 1).split("\n").length : undefined;
}

/** Which line keeps a template from being rendered, and why. */
export function templateFault(source: string): string | undefined {
  const line = thymeleafLine(source);
  if (line) return `line ${line} is Thymeleaf, which Berth does not run`;
  try {
    new Liquid().parse(source);
    return undefined;
  } catch (error) {
    if (!LiquidError.is(error)) throw error;
    const cause = error.message.replace(/, line:\d+, col:\d+$/, "");
    return `line ${error.token.getPosition()[0]} is not valid Liquid (${cause})`;
  }
}

/** The templates in a folder and in those below it. Empty when there is no such folder. */
export function readTemplates(folder: string, files: FileAccess = diskFiles): TemplateFile[] {
  return TEMPLATE_FOLDERS.flatMap((prefix) => {
    const inside = join(folder, prefix);
    const names = files.stat(inside)?.folder ? files.list(inside).filter((name) => ENDING.test(name)) : [];
    return names.sort().map((name) => ({
      name: prefix + name.replace(ENDING, ""),
      file: join(inside, name),
      source: new TextDecoder().decode(files.read(join(inside, name))),
    }));
  });
}

export function templateFolder({ baseDir, templatePath }: Config): string | undefined {
  return templatePath ? resolve(baseDir, templatePath) : undefined;
}

/** Those in `template-path` that Berth can render. */
export function operatorTemplates(config: Config): TemplateFile[] {
  const folder = templateFolder(config);
  return folder ? readTemplates(folder).filter(({ source }) => thymeleafLine(source) === undefined) : [];
}
