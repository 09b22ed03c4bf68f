// test/e2e/thymeleaf/reference.test.ts holds the record to the real Thymeleaf.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { TemplateError } from "../../../shared/thymeleaf/index.ts";
import { differences } from "./differences.ts";
import { agreed, cases, recordedPath, render, templatesWith } from "./fixtures.ts";

const recorded = JSON.parse(readFileSync(recordedPath, "utf8"));

const pageOf = (template) =>
  render(template).catch((error) => (error instanceof TemplateError ? null : Promise.reject(error)));

it("has a record of every case", () => {
  expect(Object.keys(recorded)).toEqual(cases);
});

it("renders each case as Thymeleaf does, and fails where it does", async () => {
  for (const template of agreed) expect.soft(await pageOf(template), template).toBe(recorded[template]);
});

it("finds no fatal fault in a template that Thymeleaf renders", () => {
  const isFaulty = (template) =>
    templatesWith(template)
      .faults("page")
      .some(({ isFatal }) => isFatal);
  expect(agreed.filter((template) => recorded[template] !== null && isFaulty(template))).toEqual([]);
});

it.each(Object.entries(differences))("differs on purpose: %s", async (_name, pages) => {
  for (const [template, page] of Object.entries(pages)) {
    expect(await pageOf(template), template).toBe(page);
    expect(recorded[template], template).not.toBe(page);
  }
});
