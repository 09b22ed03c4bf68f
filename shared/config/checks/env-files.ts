import { resolve } from "node:path";
import { envFileWarnings, missingEnvFile } from "../env-file.ts";
import { Problems } from "../problems.ts";
import { decodeText } from "../sources/decode.ts";
import { eachApp } from "./report.ts";

/** A file that an expression names is looked at when its user starts the app. */
export const checkEnvFile = eachApp(({ containerEnvFile }, key, report, { baseDir }) => {
  if (!containerEnvFile || containerEnvFile.includes("#{")) return;
  const file = resolve(baseDir, containerEnvFile);
  let text: string;
  try {
    const stats = report.fileAccess.stat(file);
    if (!stats) report.breaks(`${key}.container-env-file`, missingEnvFile(file));
    // A pipe would hold up the load, and lose what it holds.
    if (!stats?.size) return;
    text = decodeText(report.fileAccess.read(file), file, new Problems());
  } catch {
    // The server may be another user, or on another machine. A start reports what it cannot read.
    return;
  }
  for (const warning of envFileWarnings(text, containerEnvFile)) report.warn(`${key}.container-env-file`, warning);
});
