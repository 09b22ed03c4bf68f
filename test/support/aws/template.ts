// Reads what `cdk synth` wrote, as CloudFormation would.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ACCOUNT, REGION } from "./server.ts";

const pseudoParameters = {
  "AWS::AccountId": ACCOUNT,
  "AWS::Region": REGION,
  "AWS::Partition": "aws",
  "AWS::URLSuffix": "amazonaws.com",
  "AWS::NoValue": undefined,
};

const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

/** The stacks of a cloud assembly in the order of deployment, as `{ name, template, assets }`. */
export function readAssembly(folder) {
  const { artifacts } = readJson(folder, "manifest.json");
  const stacks = Object.keys(artifacts).filter((name) => artifacts[name].type === "aws:cloudformation:stack");
  return inOrder(stacks, (name) => artifacts[name].dependencies ?? []).map((name) => ({
    name,
    template: readJson(folder, artifacts[name].properties.templateFile),
    assets: Object.values(readJson(folder, `${name}.assets.json`).files).map(({ source, destinations }) => {
      const [{ bucketName, objectKey }] = Object.values(destinations);
      const bucket = evaluate({ "Fn::Sub": bucketName }, {});
      return { path: join(folder, source.path), zipped: source.packaging === "zip", bucket, key: objectKey };
    }),
  }));
}

function inOrder(names, dependenciesOf) {
  const done = new Set();
  const visit = (name, trail) => {
    if (trail.includes(name)) throw new Error(`Circular dependency: ${[...trail, name].join(" → ")}`);
    if (done.has(name) || !names.includes(name)) return;
    for (const other of dependenciesOf(name)) visit(other, [...trail, name]);
    done.add(name);
  };
  for (const name of names) visit(name, []);
  return [...done];
}

/** Logical ids, each after those that it refers to or depends on, and otherwise in the worst order: backwards. */
export function creationOrder({ Resources }) {
  return inOrder(Object.keys(Resources).reverse(), (id) => {
    const references = JSON.stringify(Resources[id]).matchAll(/"(?:Ref":|Fn::GetAtt":\[)"(\w+)"/g);
    return [...[Resources[id].DependsOn ?? []].flat(), ...[...references].map(([, name]) => name)];
  });
}

/** Replaces intrinsic functions. `resources` maps a logical id to `{ Ref, …attributes }`. */
export function evaluate(value, { resources = {}, exports = {} }) {
  const known = (found, what) => {
    if (found === undefined) throw new Error(`The mock has no value for ${what}.`);
    return found;
  };
  const ref = (name) => (name in pseudoParameters ? pseudoParameters[name] : known(resources[name]?.Ref, name));
  const functions = {
    Ref: ref,
    "Fn::GetAtt": ([id, attribute]) => known(resources[id]?.[attribute], `${id}.${attribute}`),
    "Fn::ImportValue": (name) => known(exports[name], name),
    "Fn::Join": ([separator, parts]) => parts.join(separator),
    "Fn::Split": ([separator, text]) => text.split(separator),
    "Fn::Select": ([index, items]) => known(items[index], `item ${index} of ${items}`),
    "Fn::GetAZs": () => ["a", "b", "c"].map((letter) => REGION + letter),
    "Fn::Sub": (text) => text.replace(/\$\{(.+?)\}/g, (_, name) => ref(name)),
  };
  const walk = (node) => {
    if (Array.isArray(node)) return node.map(walk);
    if (typeof node !== "object" || node === null) return node;
    const [[key, argument] = []] = Object.entries(node);
    if (key === "Ref" || key?.startsWith("Fn::")) return known(functions[key], key)(walk(argument));
    return Object.fromEntries(Object.entries(node).map(([name, child]) => [name, walk(child)]));
  };
  return walk(value);
}
