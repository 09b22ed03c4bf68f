import { readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { packagePath } from "../../../shared/base/package-path.ts";

export const examplePath = (file) => packagePath(`examples/kubernetes/${file}`);

export const exampleObjects = (file) =>
  parseAllDocuments(readFileSync(examplePath(file), "utf8")).map((one) => one.toJS());
