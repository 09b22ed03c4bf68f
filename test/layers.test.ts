import { expect, it } from "vitest";
import { structureFaults } from "../.ci/layers.mjs";

const faultsOf = (sources) => structureFaults(new Map(Object.entries(sources))).join("\n");

it("takes imports of what comes earlier", () => {
  const sources = {
    "shared/store/a.ts": 'import { b } from "../model/b.ts";',
    "proxy/web/pages/a.ts": 'import { b } from "../core/b.ts";\nimport { a } from "../../../shared/store/a.ts";',
    "cdk/a.ts": 'import { b } from "../shared/reporting/constants.ts";',
  };
  expect(faultsOf(sources)).toBe("");
});

it.each([
  'import { b } from "../store/b.ts";',
  'import type { B } from "../store/b.ts";',
  'import {\n  type B,\n} from "../store/b.ts";',
  'export type { B } from "../store/b.ts";',
  'import "../store/b.ts";',
  'const b = await import(\n  "../store/b.ts"\n);',
  'type B = import("../store/b.ts").B;',
])("refuses %j against the order", (text) => {
  expect(faultsOf({ "shared/model/a.ts": text })).toContain("in shared/, model comes before store");
});

it.each([
  ["shared/base/a.ts", "../../proxy/http/b.ts", "shared/ imports no other folder"],
  ["lambdas/a.ts", "../proxy/http/b.ts", "lambdas/ imports only shared/"],
  ["proxy/cli/a.ts", "../../test/support/b.ts", "proxy/ imports only shared/"],
  ["cdk/a.ts", "../shared/store/store.ts", "cdk/ imports only base"],
  ["proxy/gateway/a.ts", "../server/services.ts", "gateway comes before server"],
  ["shared/lifecycle/seats/a.ts", "../start/b.ts", "seats comes before start"],
  ["shared/misc/a.ts", "./b.ts", "give misc a place"],
])("refuses %s importing %s", (file, path, fault) => {
  expect(faultsOf({ [file]: `import { b } from "${path}";` })).toContain(fault);
});

it("refuses a circle of files, and one of folders whose files make none", () => {
  const files = { "proxy/auth/a.ts": 'import "./b.ts";', "proxy/auth/b.ts": 'import type { A } from "./a.ts";' };
  expect(faultsOf(files)).toMatch(/circle:\s+proxy.auth.a.ts imports proxy.auth.b.ts\s+proxy.auth.b.ts imports/);
  const folders = { "proxy/auth/x/a.ts": 'import "../y/b.ts";', "proxy/auth/y/c.ts": 'import "../x/d.ts";' };
  expect(faultsOf(folders)).toContain("make a circle");
});

it.each([
  ["const app = config.apps.find(wanted);", "AppCatalog"],
  ["const ids = ({ apps }: Config) => apps;", "AppCatalog"],
  ["const { title, apps } = c.var.config;", "AppCatalog"],
  ["if (instance.owner.key === caller.userKey) allow();", "instanceAccess"],
  ["if (userKey !== found?.instance.owner.key) deny();", "instanceAccess"],
  ['import { Hono } from "hono";', "Hono stays in the web layer"],
  ["await store.leases.acquire(name, holder, 1);", "leases.hold"],
])("refuses %j, which goes round a seam", (text, rule) => {
  expect(faultsOf({ "proxy/gateway/a.ts": text })).toContain(rule);
});
