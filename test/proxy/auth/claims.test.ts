import { expect, it } from "vitest";
import { claimAt, groupsFrom, listIn, nameIn } from "../../../proxy/auth/methods/claims.ts";

it.each([
  [
    ["dev", null, 7, { a: 1 }, "ROLE_ops", "role_Dev"],
    ["DEV", "7", "OPS"],
  ],
  ['["a","b,c"]', ["A", "B,C"]],
  ["[a, b c ,'d,e', \"f\"]", ["A", "B C", "D,E", "F"]],
  ["a, b,", ["A", "B"]],
  ["alone", ["ALONE"]],
  ["[]", []],
  [{ a: "b" }, []],
  [undefined, []],
])("reads groups from %j", (claim, groups) => {
  expect(groupsFrom(listIn(claim))).toEqual(groups);
});

it("prefers a claim's whole name, and otherwise follows its dots", () => {
  const claims = { "a.b": 1, a: { b: 2, c: 3 }, clients: { "my.app": { roles: 4 } } };
  const found = ["a.b", "a.c", "clients.my.app.roles", "a.d", "a.constructor"].map((path) => claimAt(claims, path));
  expect(found).toEqual([1, 3, 4, undefined, undefined]);
});

it("takes a name from text, a number or the head of a list, and from nothing else", () => {
  const claims = { emails: ["a@example.com", "b"], id: 7, blank: " ", object: {} };
  expect(Object.keys(claims).map((name) => nameIn(claims, name))).toEqual(["a@example.com", "7", undefined, undefined]);
});
