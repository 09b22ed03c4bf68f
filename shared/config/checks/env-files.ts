import { resolve } from "node:path";
import { lostBackslashes } from "../env-file.ts";
import { Problems } from "../problems.ts";
import { decodeText } from "../sources/decode.ts";
import { eachApp } from "./report.ts";

/** A file that an expression names is looked at when its user starts the app. */
export const checkEnvFile = eachApp(({ containerEnvFile }, key, report, { baseDir }) => {
  if (!containerEnvFile || containerEnvFile.includes("#{")) return;
  const file = resolve(baseDir, containerEnvFile);
  let text: string;
  try {
    // A pipe would hold up the load, and lose what it holds.
    if (!report.fileAccess.stat(file)?.size) return;
    text = decodeText(report.fileAccess.read(file), file, new Problems());
  } catch {
    // The server may be another user, or on another machine. A start reports what it cannot read.
    return;
  }
  const warning = lostBackslashes(text, containerEnvFile);
  if (warning) report.warn(`${key}.container-env-file`, warning);
});
