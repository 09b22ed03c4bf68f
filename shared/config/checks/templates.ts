import { relative } from "node:path";
import { readTemplates, templateFolder, thymeleafLine } from "../templates.ts";
import type { Check } from "./report.ts";

const KEY = "proxy.template-path";

export const checkTemplates: Check = (config, report) => {
  const folder = templateFolder(config);
  if (!folder) return;
  if (!report.fileAccess.stat(folder)?.folder) {
    report.warn(KEY, `There is no folder ${folder}, so the built-in pages are used.`);
  }
  for (const { file, source } of readTemplates(folder, report.fileAccess)) {
    const line = thymeleafLine(source);
    if (line === undefined) continue;
    const what = `${relative(folder, file)} (line ${line}) is Thymeleaf, which Berth does not run`;
    report.warn(KEY, `${what}, so the built-in page is used. Rewrite it in Liquid: see docs/interface.md.`);
  }
};
