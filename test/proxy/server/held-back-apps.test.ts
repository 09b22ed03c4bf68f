import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { FileConfigs } from "../../../proxy/server/live/files.ts";
import { echoApp, spawnBerth, testConfig, testUsers } from "../../support/berth.ts";
import { scratchDir } from "../../support/scratch.ts";

const spring = { config: { import: "apps/" } };
const main = (proxy) => stringify(testConfig({ spring, proxy: { specs: [echoApp("main")], ...proxy } }));
const app = (id, keys) => stringify(echoApp(id, { "access-groups": "old", ...keys }));
const withoutBob = testUsers.filter(({ name }) => name !== "bob");

async function reloaded(changes) {
  const dir = scratchDir({ "application.yml": main(), "apps/b.yml": app("b"), "apps/c.yml": app("c") });
  const configs = new FileConfigs(join(dir, "application.yml"), { env: {} }, expect.unreachable);
  const sound = { "application.yml": main({ users: withoutBob }), "apps/c.yml": app("c", { "access-groups": "new" }) };
  for (const [file, text] of Object.entries({ ...sound, ...changes })) writeFileSync(join(dir, file), text);
  // The second time, what it falls back on is itself held back.
  await configs.reload();
  await configs.reload();
  const { apps, users } = configs.current();
  return { configs, apps: apps.map(({ id, access }) => `${id} ${access.groups}`.trim()), users: users.length };
}

describe("an error in one app holds back that app alone", () => {
  const pair = stringify([echoApp("b", { port: "x" }), echoApp("c", { "access-groups": "new" })]);
  it.each([
    ["a wrong value", { "apps/b.yml": app("b", { port: "eighty", "access-groups": "new" }) }],
    ["broken YAML", { "apps/b.yml": 'id: b\ndescription: "open\n' }],
    ["a misspelt id", { "apps/b.yml": app("b").replace("id:", "idd:") }],
    ["a broken expression", { "apps/b.yml": app("b", { "access-expression": "#{1 +" }) }],
    ["a new file with an error", { "apps/a.yml": app("a", { port: "eighty" }) }],
    ["a new file that is no text", { "apps/a.yml": "\0\0" }],
    ["a copy with the same id", { "apps/a.yml": app("b", { "access-groups": "new" }) }],
    ["a neighbour in its file", { "apps/b.yml": pair, "apps/c.yml": "" }],
    [
      "an app of the main file",
      { "application.yml": main({ users: withoutBob, specs: [echoApp("main", { port: "x" })] }) },
    ],
  ])("%s", async (_name, changes) => {
    const { configs, apps, users } = await reloaded(changes);
    expect([apps, users, configs.lastFailure]).toEqual([["main", "b old", "c new"], 2, undefined]);
    expect(configs.heldBack).toMatch(/\.yml/);
  });
});

it("holds back everything for an error outside the apps", async () => {
  const { configs, apps, users } = await reloaded({ "application.yml": main({ users: withoutBob, port: "x" }) });
  expect([apps, users]).toEqual([["main", "b old", "c old"], 3]);
  expect(configs.lastFailure).toContain("proxy.port");
});

it("signs out a removed user meanwhile, and tells the admins until the app is fixed", async () => {
  const berth = await spawnBerth({ spring }, { files: { "apps/b.yml": app("b") } });
  const [bob, root] = await Promise.all([berth.signIn("bob"), berth.signIn("root")]);
  const banner = async () => (await root.fetch("")).text();
  writeFileSync(join(berth.dir, "apps/b.yml"), app("b", { port: "eighty" }));
  await expect.poll(banner).toMatch(/held back.*b\.yml:\d/s);
  berth.save({ spring, proxy: { users: withoutBob } });
  await expect.poll(async () => (await bob.get("api/proxy")).code).toBe(410);
  writeFileSync(join(berth.dir, "apps/b.yml"), app("b"));
  await expect.poll(banner).not.toContain("held back");
});
