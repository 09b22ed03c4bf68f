// Skips a build whose inputs have not changed. npm runs one for `npx berth` in a clone, and two for a git install.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const INPUTS = ["shared", "proxy", "lambdas", "cdk", ".ci", "package.json", "package-lock.json", "tsconfig.json"];

function filesAt(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((name) => filesAt(join(path, name)));
}

let digest;

function digestOfInputs() {
  const hash = createHash("sha1");
  for (const file of INPUTS.flatMap(filesAt)) hash.update(`${file}\0`).update(readFileSync(file));
  return hash.digest("hex");
}

/** Runs `build` unless dist/ has all that it last wrote, from these same inputs. `isOutput` tells its files. */
export async function ifStale(name, isOutput, build) {
  const record = `dist/.${name}.json`;
  digest ??= digestOfInputs();
  try {
    const last = JSON.parse(readFileSync(record, "utf8"));
    if (last.digest === digest && last.files.every(existsSync)) return;
  } catch {
    // It has not been built, or its record was cut short.
  }
  await build();
  const files = filesAt("dist").filter((file) => isOutput(file) && !file.endsWith(".tmp"));
  writeFileSync(record, JSON.stringify({ digest, files }));
}
