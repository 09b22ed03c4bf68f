import { readdirSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { parseConfig } from "../../../shared/config/index.ts";
import { allKeys } from "../../../shared/config/shape.ts";
import { echoApp, runBerth, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { describeUpgrade, fromRelease, released, releasePath } from "./release.ts";

/** Every value that is not an object, by its path. */
function leaves(value, path = "") {
  if (typeof value !== "object" || value === null) return value === undefined ? [] : [[path, value]];
  return Object.entries(value).flatMap(([name, child]) => leaves(child, `${path}/${name}`));
}

/** Values to try for a key, as they would be typed. */
function samplesFor(shape) {
  if (shape.kind === "list") return samplesFor(shape.item).map((sample) => [sample]);
  if (shape.kind === "map") return samplesFor(shape.item).map((sample) => ({ name: sample }));
  if (shape.kind === "section") return [];
  const byType = { boolean: ["true", "false"], integer: ["200"], duration: ["90s"] };
  const texts = ["sample", "https://example.org/a", "8:00", "mon", "UTC"];
  return (
    shape.choices ?? byType[shape.type] ?? texts.filter((text) => shape.schema.safeParse(text).success).slice(0, 1)
  );
}

const nested = ([name, ...rest], value) =>
  name === undefined ? value : name === "*" ? [nested(rest, value)] : { [name]: nested(rest, value) };

describeUpgrade("the interface", () => {
  describe("its keys", () => {
    it("are all still there, with their types, choices and defaults", async () => {
      const now = new Map(allKeys.map(({ key, shape }) => [key, shape]));
      // It has become a list, which still takes a single value.
      const { authentication } = parseConfig("proxy: {}", { env: {} }).config;
      now.set("proxy.authentication", { ...now.get("proxy.authentication").item, defaultValue: authentication });
      const { allKeys: earlier } = await fromRelease("shared/config/shape.ts");
      expect(earlier.length).toBeGreaterThan(350);
      for (const { key, shape } of earlier.filter((each) => !each.shape.ignored)) {
        const { kind, type, expression, choices = [] } = shape;
        const { ignored, defaultValue, ...current } = now.get(key) ?? {};
        expect([key, current.kind, current.type, current.expression, ignored]).toEqual([
          key,
          kind,
          type,
          expression,
          undefined,
        ]);
        expect(current.choices ?? [], key).toEqual(expect.arrayContaining([...choices]));
        // Its default has gone to `rewrite-paths`, which the next test covers.
        if (!key.endsWith(".mend-paths")) expect(defaultValue, key).toEqual(shape.defaultValue);
      }
    });

    it("each give the configuration that they gave", async () => {
      const { allKeys: earlier } = await fromRelease("shared/config/shape.ts");
      const { parseConfig: parseEarlier } = await fromRelease("shared/config/index.ts");
      const app = { id: "a", containerImage: "image" };
      const differences = [];
      let compared = 0;
      for (const { key, path, shape } of earlier.filter(
        (each) => !each.shape.ignored && each.key !== "proxy.specs[].type",
      )) {
        for (const sample of samplesFor(shape)) {
          const { proxy: { specs: [own] = [], ...proxy } = {}, ...outside } = nested(path, sample);
          const text = JSON.stringify({ ...outside, proxy: { ...proxy, specs: [{ ...app, ...own }] } });
          const [was, is] = [parseEarlier, parseConfig].map((parse) => parse(text, { env: {} }));
          if (!was.config) continue;
          compared++;
          const values = new Map(leaves(is.config));
          const changed = leaves(was.config).filter(
            ([at, value]) => !isDeepStrictEqual(values.get(at.replace("/mendPaths", "/rewritePaths")), value),
          );
          if (changed.length > 0) differences.push(`${key}: ${is.errors[0]?.message ?? changed.map(([at]) => at)}`);
        }
      }
      expect(differences).toEqual([]);
      expect(compared).toBeGreaterThan(300);
    });
  });

  describe("its command", () => {
    const both = (args, options) =>
      Promise.all([released, undefined].map((program) => runBerth(args, { ...options, program })));

    it("has every command and flag that it had", async () => {
      const [{ stdout }] = await both(["--help"]);
      const commands = stdout.match(/(?<=^ {2})(?!help)[a-z][\w-]+/gm);
      expect(commands).toHaveLength(6);
      for (const command of commands) {
        const [was, is] = await both([command, "--help"]);
        const flagsIn = (help) => help.stdout.match(/(?<=^ {2})-\S*(?: \S+)*/gm);
        expect(flagsIn(is), command).toEqual(expect.arrayContaining(flagsIn(was)));
      }
    });

    it("takes the release's examples, and answers as it did", async () => {
      const env = { BERTH_ADMIN_PASSWORD: "secret" };
      for (const example of readdirSync(releasePath("examples")).filter((name) => name !== "kubernetes")) {
        const [was, is] = await both(["check", releasePath("examples", example, "application.yml"), "--json"], { env });
        const { warnings: _, ...verdict } = JSON.parse(was.stdout);
        expect([is.code, JSON.parse(is.stdout)], example).toMatchObject([was.code, verdict]);
      }
      const [was, is] = await both(["eval", "#{'a'.toUpperCase() + 2 * 3}"]);
      expect(is).toEqual({ ...was, code: 0 });
    });
  });

  describe("its routes", () => {
    const cleanUps = suiteCleanUps();
    const servers = [];

    beforeAll(async () => {
      const proxy = {
        "allow-transfer-app": true,
        "default-stop-proxy-on-logout": false,
        "usage-stats-url": "micrometer",
        specs: [echoApp("echo", { "access-users": "ana" }), echoApp("spare")],
      };
      for (const program of [released, undefined]) {
        const berth = await spawnBerth({ proxy }, { program, cleanUp: cleanUps.add });
        const users = {
          owner: await berth.signIn("ana"),
          other: await berth.signIn("bob"),
          admin: await berth.signIn("root"),
        };
        servers.push({ berth, users: { ...users, stranger: berth.visitor() }, id: await users.owner.start() });
      }
    });
    afterAll(cleanUps.run);

    /** The status, where a redirect leads, and the type of each JSON field. */
    async function answer({ berth, users, id }, who, route, listener, { json, headers, path: own } = {}) {
      const [method, pattern] = route.replace("ALL", "GET").split(" ");
      const values = {
        id,
        app: "echo",
        name: "_",
        version: "0".repeat(40),
        file: "berth.css",
        path: "none",
        probe: "liveness",
      };
      const path = (own ?? pattern)
        .replace("/apps/:id", "/apps/:app")
        .replace(/:(\w+)[^/]*/g, (_, name) => values[name])
        .replace("*", "");
      const user = listener === "management" ? users[who].at(`http://127.0.0.1:${berth.managementPort}/`) : users[who];
      const reply = await user.fetch(path.slice(1), { method, json, headers });
      const text = await reply.text();
      const isJson = reply.headers.get("content-type")?.includes("json") && !path.endsWith("openapi.json");
      const fields = isJson
        ? leaves(JSON.parse(text)).map(([at, value]) => `${at.replace(/\/\d+/g, "/*")} ${typeof value}`)
        : [];
      // The app's echo of its environment and headers is not Berth's to keep, and `data: null` may gain fields.
      const berths = fields.filter((field) => !/^\/(env|headers)\/|^\/data object$/.test(field));
      return { status: reply.status, location: reply.headers.get("location")?.replace(id, "ID"), fields: berths };
    }

    it("give each caller the status that they gave, with every field", async () => {
      const { table } = await fromRelease("test/proxy/guards/route-table.ts");
      const rows = ["portal", "gateway", "grafana", "management"].flatMap((listener) =>
        table[listener].filter(([, , needs]) => !needs?.spends).map(([route, , needs]) => [route, listener, needs]),
      );
      expect(rows.length).toBeGreaterThan(80);
      for (const [route, listener, needs] of rows) {
        for (const who of Object.keys(servers[0].users)) {
          const [was, is] = await Promise.all(servers.map((server) => answer(server, who, route, listener, needs)));
          expect.soft(is, `${route} for ${who}`).toEqual({ ...was, fields: expect.arrayContaining(was.fields) });
        }
      }
    });

    it("include every one of its table, also those that use something up or need a provider", async () => {
      const { table: earlier } = await fromRelease("test/proxy/guards/route-table.ts");
      // The test of that table sends each of its rows to this build.
      const { table } = await import("../../proxy/web/route-table.ts");
      for (const [listener, rows] of Object.entries(earlier)) {
        const answers = (each) => each.map(([route, statuses]) => `${route}: ${statuses}`);
        expect(answers(table[listener]), listener).toEqual(expect.arrayContaining(answers(rows)));
      }
    });

    it("describe every operation, parameter and field of /api/v1 as they did", async () => {
      const [was, is] = await Promise.all(servers.map(({ users }) => users.admin.get("api/v1/openapi.json")));
      const facts = (document) =>
        leaves(document).flatMap(([at, value]) =>
          /description$|summary$/.test(at) ? [] : `${at.replace(/\/\d+/g, "/*")} ${value}`,
        );
      const kept = new Set(facts(is));
      expect(facts(was).length).toBeGreaterThan(1000);
      expect(facts(was).filter((fact) => !kept.has(fact))).toEqual([]);
    });
  });
});
