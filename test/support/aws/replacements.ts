// What CloudFormation would do to live stacks in an update, by the rules in its resource schemas.
import { isDeepStrictEqual } from "node:util";
import { holdsData, schemaOf } from "./schemas.ts";
import { creationOrder, readAssembly } from "./template.ts";

/** What there cannot be two of, where the schema's identifier is one that AWS makes up. */
const RULE = ["GroupId", "IpProtocol", "FromPort", "ToPort", "CidrIp", "CidrIpv6"];
const UNIQUE_BY = {
  "AWS::EC2::Route": ["RouteTableId", "DestinationCidrBlock", "DestinationIpv6CidrBlock"],
  "AWS::EC2::SecurityGroupIngress": [...RULE, "SourceSecurityGroupId", "SourcePrefixListId"],
  "AWS::EC2::SecurityGroupEgress": [...RULE, "DestinationSecurityGroupId", "DestinationPrefixListId"],
  "AWS::EC2::Subnet": ["VpcId", "CidrBlock"],
  "AWS::EC2::SubnetRouteTableAssociation": ["SubnetId"],
  "AWS::EFS::MountTarget": ["FileSystemId", "SubnetId"],
  "AWS::ElasticLoadBalancingV2::Listener": ["LoadBalancerArn", "Port"],
  "AWS::ElasticLoadBalancingV2::ListenerRule": ["ListenerArn", "Priority"],
};

const isCustom = (type) => type.startsWith("Custom::") || type === "AWS::CloudFormation::CustomResource";
const stepsOf = (pointer) => pointer.split("/").slice(2);

function valueAt(node, [step, ...rest]) {
  if (step === undefined || node === undefined) return node;
  return step === "*" ? [node].flat().map((item) => valueAt(item, rest)) : valueAt(node[step], rest);
}

function replacingPointers(type) {
  if (type === "AWS::CDK::Metadata") return [];
  if (isCustom(type)) return ["/properties/ServiceToken"];
  const { createOnlyProperties = [], conditionalCreateOnlyProperties = [] } = schemaOf(type);
  return [...createOnlyProperties, ...conditionalCreateOnlyProperties];
}

/** Undefined when AWS names the resource, so that a second can be made beside it. */
function fixedNameOf({ type, properties }) {
  if (isCustom(type) || type === "AWS::CDK::Metadata") return undefined;
  const { primaryIdentifier = [], readOnlyProperties = [], createOnlyProperties = [] } = schemaOf(type);
  const isChosen = !primaryIdentifier.some((pointer) => readOnlyProperties.includes(pointer));
  const names = ["Name", `${type.split("::").at(-1)}Name`].map((name) => `/properties/${name}`);
  const pointers =
    UNIQUE_BY[type]?.map((name) => `/properties/${name}`) ??
    (isChosen ? primaryIdentifier : names.filter((name) => createOnlyProperties.includes(name)));
  const values = pointers.map((pointer) => valueAt(properties, stepsOf(pointer)));
  return values.some((value) => value !== undefined) ? JSON.stringify([type, values]) : undefined;
}

/**
 * Resources and exports, with each reference as text that names the physical resource: the same through an export as
 * within a stack, and another once `isReplaced` says so.
 */
function resolve(folder, isReplaced = (_resource) => false) {
  const [resources, exports, imports] = [new Map(), new Map(), new Map()];
  for (const { name: stack, template } of readAssembly(folder)) {
    const physical = (id) => `${stack}/${id}${resources.get(`${stack}/${id}`)?.isReplaced ? " (new)" : ""}`;
    const walk = (node) => {
      if (Array.isArray(node)) return node.map(walk);
      if (typeof node !== "object" || node === null) return typeof node === "string" ? node : String(node);
      if (node.Ref) return `<${node.Ref in template.Resources ? physical(node.Ref) : node.Ref}>`;
      if (node["Fn::GetAtt"]) return `<${physical(node["Fn::GetAtt"][0])}.${node["Fn::GetAtt"][1]}>`;
      if (node["Fn::ImportValue"]) {
        imports.set(node["Fn::ImportValue"], stack);
        return exports.get(node["Fn::ImportValue"]) ?? node;
      }
      return Object.fromEntries(Object.entries(node).map(([key, child]) => [key, walk(child)]));
    };
    for (const id of creationOrder(template)) {
      const { Type: type, Properties = {} } = template.Resources[id];
      const resource = { id: `${stack}/${id}`, type, properties: walk(Properties) };
      resources.set(resource.id, { ...resource, isReplaced: isReplaced(resource) });
    }
    for (const { Value, Export } of Object.values(template.Outputs ?? {}))
      if (Export) exports.set(Export.Name, walk(Value));
  }
  return { resources, exports, imports };
}

function causesOf(old, { type, properties }) {
  if (old.type !== type) return ["Type"];
  return replacingPointers(type)
    .map(stepsOf)
    .filter((steps) => !isDeepStrictEqual(valueAt(old.properties, steps), valueAt(properties, steps)))
    .map((steps) => steps.join("."));
}

/**
 * What deploying the cloud assembly in the folder `after` over the one in `before` replaces or deletes, as
 * `{ id, type, action, causes, harm }`. A conditional replacement counts as one. `harm` says why it must not happen,
 * if so: data would be lost, or CloudFormation would refuse. Needs `schemaNeeds`.
 */
export function replacements(before, after) {
  const old = resolve(before);
  const causes = (resource) =>
    old.resources.has(resource.id) ? causesOf(old.resources.get(resource.id), resource) : [];
  const next = resolve(after, (resource) => causes(resource).length > 0);
  const created = [...next.resources.values()].filter(({ id, isReplaced }) => isReplaced || !old.resources.has(id));
  const namesTaken = new Set(created.map(fixedNameOf).filter(Boolean));

  function harmOf(resource, successor) {
    if (holdsData(resource.type)) return "it holds data";
    if (successor && successor.type !== resource.type) return "a resource cannot change its type";
    if (successor && isCustom(resource.type)) return "a custom resource cannot change its function";
    // The new one is made before the old one goes.
    return namesTaken.has(fixedNameOf(resource)) ? "its successor has the same fixed name" : undefined;
  }

  const ofResources = [...old.resources.values()].flatMap((resource) => {
    const { id, type } = resource;
    const successor = next.resources.get(id);
    if (successor && !successor.isReplaced) return [];
    const change = successor ? { action: "replaced", causes: causes(successor) } : { action: "deleted", causes: [] };
    return { id, type, ...change, harm: harmOf(resource, successor) };
  });
  // The stack that exports deploys first, while the other still has its old template.
  const ofExports = [...old.imports]
    .filter(([name]) => !isDeepStrictEqual(old.exports.get(name), next.exports.get(name)))
    .map(([id, stack]) => {
      const action = next.exports.has(id) ? "replaced" : "deleted";
      return { id, type: "Export", action, causes: [], harm: `${stack} imports it` };
    });
  return [...ofResources, ...ofExports];
}

/** Those of `replacements` that do harm, each as a sentence. */
export const harmfulReplacements = (before, after) =>
  replacements(before, after)
    .filter(({ harm }) => harm)
    .map(({ id, action, causes, harm }) => `${id} is ${[action, ...causes].join(" for ")}, and ${harm}`);
