import { expect, it } from "vitest";
import { namingProblems } from "../../../shared/aws/option-names.ts";
import { Options } from "../../../shared/aws/options.ts";

const optionsOf = (context) => new Options((name) => context[name]);

it.each([
  ...["nam", "ame", "names", "nane", "mame", "nmae", "NAME"].map((slip) => [slip, "name"]),
  ...["stack", "stackName", "stack-name", "deploymentName", "appName"].map((slip) => [slip, "name"]),
  ["tag", "tags"],
  ["tabl", "table"],
  ["tableName", "table"],
  ["encryptionKeyArn", "encryptionKey"],
])("takes -c %s for a slip in %s", (slip, meant) => {
  expect(namingProblems({ [slip]: "x" })).toEqual([`-c ${slip} is not an option. Did you mean -c ${meant}?`]);
});

it("leaves other tools' keys alone", () => {
  const keys = ["stable", "team", "env", "stage", "region", "cli-telemetry", "aws:cdk:bundling-stacks"];
  expect(namingProblems(Object.fromEntries(keys.map((key) => [key, "x"])))).toEqual([]);
  expect(namingProblems({ name: "Staging", stackName: "other" })).toEqual([]);
});

it("reads values with stray spaces and commas", () => {
  const options = optionsOf({ hostedZone: "example.com: Z1", taskSubnets: "a, b,", secrets: "A=one#field,B=two," });
  expect(options.zone("hostedZone")).toEqual({ name: "example.com", id: "Z1" });
  expect(options.list("taskSubnets")).toEqual(["a", "b"]);
  expect(Object.fromEntries(options.secrets())).toEqual({ A: { id: "one", field: "field" }, B: { id: "two" } });
});

it.each([
  ["zone", { hostedZone: "Z1:example.com" }, /NAME:ID in that order/],
  ["zone", { hostedZone: "example.com:arn:aws:route53:::hostedzone/Z1" }, /NAME:ID/],
  ["namespace", { namespace: "ns-1:corp.internal" }, /NAME:ID in that order/],
  ["namespace", { namespace: "corp.internal" }, /NAME:ID/],
  ["secrets", { secrets: "A=one,A=two" }, /has A twice/],
  ["secrets", { secrets: "A=" }, /no secret for A/],
  ["encryptionKey", { encryptionKey: "one#field" }, /no #field/],
  ["number", { minReplicas: "2,5" }, /one whole number/],
])("refuses the %s in %j", (kind, context, message) => {
  expect(() => optionsOf(context)[kind](Object.keys(context)[0])).toThrow(message);
});
