// CloudFormation's published resource schemas, from the copy that cfn-lint ships.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { virtualenv } from "../outside.ts";
import { REGION } from "./server.ts";

const lib = join(virtualenv, "lib");
const folder = (existsSync(lib) ? readdirSync(lib) : [])
  .map((python) => join(lib, python, "site-packages/cfnlint/data"))
  .find(existsSync);

/** For `describeWith`. */
export const schemaNeeds = { "cfn-lint's schemas": folder };

const files = new Map();

function read(path) {
  if (!files.has(path)) files.set(path, JSON.parse(readFileSync(join(folder, path), "utf8")));
  return files.get(path);
}

export function schemaOf(type) {
  const name = read(`schemas/providers/${REGION}.json`)[type];
  if (!name) throw new Error(`CloudFormation has no schema for ${type}.`);
  return read(`schemas/resources/${name}.json`);
}

export const holdsData = (type) => type in read("AdditionalSpecs/StatefulResources.json").ResourceTypes;
