import { relative } from "node:path";
import { readTemplates, templateFault, templateFolder } from "../templates.ts";
import type { Check } from "./report.ts";

const KEY = "proxy.template-path";

export const checkTemplates: Check = (config, report) => {
  const folder = templateFolder(config);
  if (!folder) return;
  if (!report.fileAccess.stat(folder)?.folder) {
    report.warn(KEY, `There is no folder ${folder}, so the built-in pages are used.`);
  }
  for (const { file, source } of readTemplates(folder, report.fileAccess)) {
    const fault = templateFault(source);
    if (!fault) continue;
    const what = `In ${relative(folder, file)}, ${fault}`;
    report.warn(KEY, `${what}, so the built-in page is used. See Templates in docs/interface.md.`);
  }
};
