import { Ajv } from "ajv";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { packagePath } from "../../../shared/base/package-path.ts";
import { jsonSchema } from "../../../shared/config/reference/json-schema.ts";
import { referencePage } from "../../../shared/config/reference/page.ts";
import { allKeys } from "../../../shared/config/shape.ts";

it("keeps the generated files current: `npm run reference` writes them", async () => {
  await expect(referencePage()).toMatchFileSnapshot(packagePath("docs/configuration-reference.md"));
  await expect(jsonSchema()).toMatchFileSnapshot(packagePath("docs/application.schema.json"));
});

it("describes every key that takes a value", () => {
  expect(allKeys.filter(({ shape }) => shape.kind !== "section" && !shape.description).map(({ key }) => key)).toEqual(
    [],
  );
});

const validate = new Ajv({ strict: false }).compile(JSON.parse(jsonSchema()));

it.each([
  ["proxy: {port: 80, my-apps-mode: inLine, hide-navbar: yes, admin-groups: a}", true],
  ["proxy: {port: '${PORT}', logoUrl: x, docker.url: y, title: }", true],
  ["proxy: {ldap: {url: a}, specs: [{id: 1, max-instances: '#{2}', container-cmd: [a]}]}", true],
  ["logging: {file: a.log, level: INFO}", true],
  ["proxy: {port: eighty}", false],
  ["proxy: {authentication: basic}", false],
  ["proxy: {specs: [{id: a, acces-groups: b}]}", false],
  ["proxy: {ldap: [{uri: a}]}", false],
])("lets an editor judge %s", (yaml, isValid) => {
  expect(validate(parse(yaml))).toBe(isValid);
});
