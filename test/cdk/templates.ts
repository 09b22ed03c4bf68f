import { join } from "node:path";
import { stringify } from "yaml";
import { Iam } from "../support/aws/iam.ts";
import { synthesize } from "../support/aws/synthesize.ts";
import { scratchDir } from "../support/scratch.ts";

export const app = (keys = {}) => ({ id: "sales", "container-image": "acme/sales", ...keys });

/** The path of an application.yml with these keys under `proxy`, and more files beside it. */
export function configFile(proxy, files = {}, cleanUp = undefined) {
  const users = [{ name: "admin", password: "${BERTH_ADMIN_PASSWORD}" }];
  const text = stringify({ proxy: { authentication: "simple", users, specs: [app()], ...proxy } });
  return join(scratchDir({ "application.yml": text, ...files }, cleanUp), "application.yml");
}

/** Intrinsic functions as text: a reference is `<LogicalId>`, with its hash removed. */
function flatten(node) {
  if (Array.isArray(node)) return node.map(flatten);
  if (typeof node !== "object" || node === null) return node;
  const pseudo = { "AWS::Partition": "aws", "AWS::Region": "eu-west-1", "AWS::AccountId": "123456789012" };
  const name = (id) => `<${id.replace(/^.*(Ref|GetAtt)|[0-9A-F]{8}/g, "")}>`;
  if (node.Ref) return pseudo[node.Ref] ?? name(node.Ref);
  if (node["Fn::GetAtt"]) return name(node["Fn::GetAtt"][0]);
  if (node["Fn::ImportValue"]) return name(node["Fn::ImportValue"]).replace(/Arn>$/, ">");
  if (node["Fn::Join"]) return flatten(node["Fn::Join"][1]).join(node["Fn::Join"][0]);
  return Object.fromEntries(Object.entries(node).map(([key, child]) => [key, flatten(child)]));
}

/** Both stacks, synthesized with these `-c` options, in a form that is easy to ask about. */
export function stacksFor(options, cleanUp = undefined) {
  const assembly = synthesize(scratchDir({}, cleanUp), options);
  const resources = assembly.stacks.flatMap(({ template, stackName }) =>
    Object.entries(template.Resources).map(([id, resource]) => ({
      stackName,
      id: flatten({ Ref: id }),
      ...flatten(resource),
    })),
  );
  const all = (type) => resources.filter(({ Type }) => Type === `AWS::${type}` || Type === type);
  const properties = (type) => all(type).map(({ Properties }) => Properties);
  const iam = new Iam();
  for (const { id, Properties } of all("IAM::Policy")) iam.put(id, Properties.Roles, Properties.PolicyDocument);
  return {
    assembly,
    all,
    properties,
    allows: (caller, action, resource, context) => iam.allows({ caller, action, resource, context }),
    revision: JSON.parse(properties("Custom::BerthRelease")[0].Revision),
    warnings: assembly.stacks.flatMap(({ messages }) => messages).map(({ entry }) => String(entry.data)),
  };
}
