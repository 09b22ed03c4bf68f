import { expect, it } from "vitest";
import { resultOf } from "../../support/config.ts";

const SQL = { "proxy.usage-stats-url": "jdbc:postgresql://db/usage" };
const CSV = { "proxy.usage-stats-url": "usage.csv" };
const column = (name) => [{ name, expression: "x" }];

it.each([
  ["proxy.usage-stats-url", "jdbc:sqlserver://db", {}],
  ["proxy.usage-stats-username", "stats", CSV],
  ["proxy.usage-stats-password", "secret", {}],
  ["proxy.usage-stats-table-name", "usage", CSV],
  ["proxy.usage-stats-attributes", column("team"), { "proxy.usage-stats-url": "http://db/write?db=usage" }],
  ["proxy.usage-stats-micrometer-prefix", "team", CSV],
  ["proxy.usage-stats-hikari.connection-timeout", 1000, CSV],
  ...["idle-timeout", "max-lifetime", "minimum-idle", "maximum-pool-size"].map((key) => [
    `proxy.usage-stats-hikari.${key}`,
    1,
    SQL,
  ]),
  ["proxy.container-log-s3-endpoint", "http://s3", { "proxy.container-log-path": "logs" }],
  ["proxy.container-log-s3-sse", true, {}],
  ["proxy.container-log-s3-access-key", "id", { "proxy.container-log-path": "s3://logs" }],
  ["logging.level.org.springframework.security", "DEBUG", {}],
  ...["max-size", "max-history", "total-size-cap"].map((key) => [`logging.file.${key}`, 1, {}]),
  ["logging.pattern", { console: "%m" }, {}],
  ["logging.logback", { rollingpolicy: { "max-history": 1 } }, {}],
  ["management.endpoints.web.exposure.include", "health,env", {}],
  ["management.influx", { metrics: { export: { enabled: true } } }, {}],
  ["management.health", { ldap: { enabled: false } }, {}],
])("warns that %s has no effect", (key, value, others) => {
  const { errors, warnings } = resultOf({ ...others, [key]: value });
  expect(errors).toEqual([]);
  expect(warnings.filter((warning) => warning.key.startsWith(key))).toMatchObject([
    { message: expect.stringMatching(/no effect/i) },
  ]);
});

it.each([
  [{ "proxy.usage-stats-url": "usage.txt" }, "proxy.usage-stats-url"],
  [{ "proxy.usage-stats-url": "jdbc:mysql://a:1,b:2/usage?password=hidden" }, "proxy.usage-stats-url"],
  [{ "proxy.usage-stats-url": "#{userId.trim()}.csv" }, "proxy.usage-stats-url"],
  [{ ...SQL, "proxy.usage-stats-table-name": "a; drop" }, "proxy.usage-stats-table-name"],
  [{ ...SQL, "proxy.usage-stats-attributes": column("a b") }, "proxy.usage-stats-attributes[0].name"],
  [{ ...CSV, "proxy.usage-stats-attributes": column("Type") }, "proxy.usage-stats-attributes[0].name"],
  [{ ...CSV, "proxy.usage-stats": [{ url: "usage.csv" }] }, "proxy.usage-stats[0].url"],
  [{ "proxy.container-log-path": "s3://" }, "proxy.container-log-path"],
  [{ "logging.level.root": "LOUD" }, "logging.level.root"],
])("refuses %j", (keys, key) => {
  const { errors } = resultOf(keys);
  expect(errors).toMatchObject([{ key, line: expect.any(Number) }]);
  expect(JSON.stringify(errors)).not.toContain("hidden");
});
