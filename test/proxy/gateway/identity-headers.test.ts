import fc from "fast-check";
import { expect, it } from "vitest";
import { userIdHeader } from "../../../proxy/http/raw-headers.ts";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

it("gives users whose names look alike on the wire different headers", async () => {
  const names = ["李", "%E6%9D%8E", "zoë", "100%"];
  const users = names.map((name) => ({ name, password: "secret", groups: [name] }));
  const specs = [echoApp("echo", { "http-headers": { "X-User": "#{userId}" } })];
  const berth = await startBerth({ proxy: { users, specs } });
  const seen = [];
  for (const name of names) {
    const { headers } = await berth.script(name, "secret").get("app_direct/echo/x");
    seen.push([headers["x-sp-userid"], headers["x-user"], headers["x-sp-usergroups"]]);
  }
  const expected = ["%E6%9D%8E", "%25E6%259D%258E", "zoë", "100%"];
  expect(seen).toEqual(expected.map((value) => [value, value, value.toUpperCase()]));
});

it("lets an app restore any name, whatever it trims", () => {
  const name = fc.string({ unit: fc.constantFrom(..."a %2E0,\t\u00a0\u0085Ã©é李\n") });
  const restore = (value) => (/%[\da-f]{2}/i.test(value) ? decodeURIComponent(value) : value);
  const property = fc.property(name, (text) => {
    expect(restore(userIdHeader(text).replace(/^[\s\x85]+|[\s\x85]+$/g, ""))).toBe(text);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
