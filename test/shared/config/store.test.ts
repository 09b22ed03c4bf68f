import { join } from "node:path";
import { expect, it } from "vitest";
import { stringify } from "yaml";
import { maskSecrets } from "../../../shared/config/key-metadata.ts";
import { parseConfig } from "../../../shared/config/load.ts";
import { parsePostgresUrl } from "../../../shared/config/postgres-url.ts";
import { testConfig } from "../../support/berth.ts";
import { findPostgres } from "../../support/postgres.ts";
import { scratchDir } from "../../support/scratch.ts";

const load = (proxy, outside) => parseConfig(stringify(testConfig({ ...outside, proxy })), { env: {} });
const withUrl = (url) => ({ postgres: { url }, "encryption-key": "key" });

it.each([
  [
    "postgres://ana:p%40ss@db/berth",
    { servers: [{ host: "db", port: 5432 }], user: "ana", password: "p@ss", database: "berth" },
  ],
  [
    "postgresql://ana:p@ss:x@db:6432",
    { servers: [{ host: "db", port: 6432 }], password: "p@ss:x", database: undefined },
  ],
  [
    "jdbc:postgresql://one:1,[::1]:2/berth?user=ana",
    {
      servers: [
        { host: "one", port: 1 },
        { host: "::1", port: 2 },
      ],
      user: "ana",
    },
  ],
  ["postgres://db/berth?password=a+b%20c", { password: "a+b c" }],
  ["jdbc:postgresql://db/berth?password=a+b", { password: "a b" }],
  ["postgres:///berth?host=one,two&port=1,2", { servers: [{ port: 1 }, { port: 2 }] }],
  ["postgres://one,two/berth?port=7", { servers: [{ port: 7 }, { port: 7 }] }],
  ["jdbc:postgresql://db/berth?currentSchema=Team,public", { schema: "team" }],
  ["jdbc:postgresql://db/berth?currentSchema=%22A,%22%22b%22", { schema: 'A,"b' }],
  ["postgres://db/berth?schema=Team", { schema: "Team" }],
  ["postgres://db/berth?options=-c%20search_path%3Dteam", { schema: "team" }],
  ["postgres://db/berth?options=--search_path=team,public", { schema: "team" }],
  ["postgres:///berth?host=/run/postgresql", { servers: [{ host: "/run/postgresql", port: 5432 }] }],
])("reads %s", (url, address) => {
  expect(parsePostgresUrl(url)).toMatchObject(address);
  expect(load(withUrl(url)).errors).toEqual([]);
});

it.each([
  [withUrl("mysql://ana:canary@db/berth"), "must be a URL"],
  [withUrl("postgres://ana:can/ary@db/berth"), "proxy.postgres.password"],
  [withUrl("postgres://ana:canary%zz@db/berth"), "proxy.postgres.password"],
  [withUrl("postgres://ana:canary@db:99999/berth"), "must be a URL"],
  [withUrl("postgres://ana:canary@db/berth?sslmode=verify"), "sslmode must be one of"],
  [withUrl("postgres://ana:canary@db/berth?sslMode=verify-full"), 'the option "sslMode"'],
  [withUrl("postgres://ana:canary@one,two,three/berth?port=1,2"), "must be a URL"],
  [withUrl("postgres://ana:canary@db/berth?currentschema=team"), 'the option "currentschema"'],
  [withUrl("postgres://ana:canary@db/berth?search_path=team"), 'the option "search_path"'],
  [withUrl("postgres://db/berth&user=ana&password=canary"), "Options follow a ?"],
  [withUrl("jdbc:postgresql://db/berth;password=canary"), "Options follow a ?"],
  [withUrl("postgres://ana:canary@db/berth?sslrootcert=ca.pem"), "no effect without sslmode"],
  [{ postgres: { url: "postgres://ana:canary@db/berth" } }, "needs this key"],
  [{ ...withUrl("postgres://ana:canary@db/berth"), dynamodb: { table: "berth" } }, "one store"],
])("refuses %j", (keys, text) => {
  const { errors } = load(keys);
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining(text)]);
  expect(JSON.stringify(errors)).not.toMatch(/can\/?ary/);
});

it("masks the password, wherever it stands", () => {
  const { config } = load({
    "encryption-key": "key",
    postgres: { url: "postgres://a:canary@db/x?password=canary", password: "canary" },
  });
  expect(JSON.stringify(maskSecrets(config.postgres))).not.toContain("canary");
});

it("warns of a key that can be guessed, without showing it", () => {
  const warningsFor = (key) => load({ ...withUrl("postgres://db/berth"), "encryption-key": key }).warnings;
  expect(JSON.stringify(warningsFor("canary"))).toMatch(/^(?!.*canary).*short enough to be guessed/);
  expect(JSON.stringify(warningsFor("k".repeat(44)))).not.toContain("guessed");
});

it("shows the way from Redis", () => {
  const { warnings } = load({ "store-mode": "Redis" }, { spring: { session: { "store-type": "redis" } } });
  const advice = warnings.filter(({ message }) => /proxy\.postgres\.url and proxy\.encryption-key/.test(message));
  expect(advice).toHaveLength(2);
});

it("is tested only where PostgreSQL's server is installed, and not its client alone", () => {
  const folder = scratchDir({
    "9/bin/postgres": "",
    "9/bin/initdb": "",
    "15/bin/postgres": "",
    "15/bin/initdb": "",
    "17/bin/psql": "",
  });
  expect(findPostgres(folder, null)).toBe(join(folder, "15/bin"));
  expect(findPostgres(scratchDir({ "17/bin/psql": "" }), null)).toBeUndefined();
});
