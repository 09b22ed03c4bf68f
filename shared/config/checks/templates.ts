import { relative } from "node:path";
import type { TemplateFault } from "../../thymeleaf/context.ts";
import type { Config } from "../config.ts";
import {
  isThymeleaf,
  isThymeleafForm,
  liquidFault,
  operatorTemplates,
  templateFolder,
  thymeleafLine,
  thymeleafPages,
} from "../templates.ts";
import { FORM, thymeleafSources, thymeleafTemplates } from "../thymeleaf.ts";
import type { Check, Report } from "./report.ts";

const KEY = "proxy.template-path";
const SEE = "See docs/templates.md.";

/** Where a fault is and what it is, and then what is served in place of the template. */
export function describeFault({ template, line, message, isFatal }: TemplateFault, pages: string[]): string {
  const place = template === FORM ? `In line ${line}` : `In ${template}.html, line ${line}`;
  const served = pages.includes(FORM) ? "form is" : `${pages.join(" and ")} page${pages.length > 1 ? "s are" : " is"}`;
  return `${place}: ${message} ${isFatal ? "Until then" : "Whenever that line is reached,"} the built-in ${served} used. ${SEE}`;
}

function checkPages(pages: string[], sources: Map<string, string>, report: Report): void {
  const templates = thymeleafTemplates(sources);
  // A fragment's fault is said once, with all the pages that include it.
  const found = new Map<string, { fault: TemplateFault; pages: string[] }>();
  for (const page of pages) {
    for (const fault of templates.faults(page)) {
      const key = JSON.stringify(fault);
      found.set(key, { fault, pages: [...new Set([...(found.get(key)?.pages ?? []), page])] });
    }
  }
  for (const { fault, pages } of found.values()) report.breaks(KEY, describeFault(fault, pages));
}

function checkFolder(config: Config, sources: () => Map<string, string>, report: Report): void {
  const folder = templateFolder(config);
  if (!folder) return;
  if (!report.fileAccess.stat(folder)?.folder) {
    report.breaks(KEY, `There is no folder ${folder}, so the built-in pages are used.`);
  }
  const files = operatorTemplates(config, report.fileAccess);
  const pages = thymeleafPages(files);
  for (const template of files) {
    const place = `In ${relative(folder, template.file)}`;
    if (isThymeleaf(template)) {
      if (template.name !== "admin") continue;
      const line = thymeleafLine(template.source);
      report.warn(KEY, `${place}, line ${line}: Berth has admin pages of its own, so this one is not used. ${SEE}`);
      continue;
    }
    // Beside Thymeleaf pages, plain HTML in fragments/ is theirs.
    if (pages.length > 0 && template.file.endsWith(".html") && template.name.startsWith("fragments/")) continue;
    const fault = liquidFault(template.source);
    if (fault) report.breaks(KEY, `${place}, ${fault}, so the built-in page is used. ${SEE}`);
  }
  if (pages.length > 0) checkPages(pages, sources(), report);
}

function formFaults(form: string, sources: () => Map<string, string>): string[] {
  if (isThymeleafForm(form)) {
    return thymeleafTemplates(sources(), form)
      .faults(FORM)
      .map((fault) => describeFault(fault, [FORM]));
  }
  const fault = liquidFault(form);
  return fault ? [`Its ${fault}, so the built-in form is used. ${SEE}`] : [];
}

export const checkTemplates: Check = (config, report) => {
  let read: Map<string, string> | undefined;
  const sources = (): Map<string, string> => {
    read ??= thymeleafSources(config, report.fileAccess);
    return read;
  };
  checkFolder(config, sources, report);
  for (const [index, { parameters }] of config.apps.entries()) {
    for (const message of parameters?.template ? formFaults(parameters.template, sources) : []) {
      report.breaks(`proxy.specs[${index}].parameters.template`, message);
    }
  }
};
