import { afterAll, beforeAll, expect, it } from "vitest";
import { sinkFor } from "../../../proxy/telemetry/sinks/index.ts";
import { Rejection } from "../../../proxy/telemetry/sinks/sink.ts";
import { sinksOf } from "../../../shared/config/telemetry.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { configOf } from "../../support/config.ts";
import { databaseLogin, mariadb, startMariaDb } from "../../support/databases.ts";
import { describeWith } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";

const at = 1_750_000_042_678;
const event = (username, more = {}) => ({ id: username, at, username, type: "Login", attributes: {}, ...more });

for (const [name, program, start] of [
  ["PostgreSQL", postgres, startPostgres],
  ["MariaDB", mariadb, startMariaDb],
]) {
  describeWith({ [name]: program }, `usage events in ${name}`, () => {
    const cleanUps = suiteCleanUps();
    let database;
    beforeAll(async () => {
      database = await start(cleanUps.add);
    });
    afterAll(cleanUps.run);

    function sinkWith(keys) {
      const config = configOf({ proxy: { "usage-stats": [{ url: database.url, ...databaseLogin, ...keys }] } });
      return sinkFor(sinksOf(config)[0], config);
    }

    it("creates the table, and keeps users' text as text", async () => {
      const write = await sinkWith({ attributes: [{ name: "order", expression: "x" }] });
      const odd = "zoë'); DROP TABLE event; -- ?\\";
      const more = { type: "ProxyStart", data: "sales", attributes: { order: "$1" } };
      await write([event(odd, more), event(`\0${"y".repeat(200)}`)], { again: false });
      expect(await database.query("SELECT * FROM event ORDER BY type")).toEqual([
        { event_time: new Date(at), username: "y".repeat(128), type: "Login", data: null, order: null },
        { event_time: new Date(at), username: odd, type: "ProxyStart", data: "sales", order: "$1" },
      ]);
    });

    it("adds to a table of ShinyProxy's, and does not repeat a batch that was in doubt", async () => {
      await database.query(
        "CREATE TABLE old (event_time timestamp, username varchar(128), type varchar(128), data text)",
      );
      const write = await sinkWith({ "table-name": "old", attributes: [{ name: "team", expression: "x" }] });
      const batch = [event("ana", { attributes: { team: "a" } }), event("bob")];
      await write(batch, { again: true });
      await write(batch, { again: true });
      expect(await database.query("SELECT username, team FROM old ORDER BY username")).toEqual([
        { username: "ana", team: "a" },
        { username: "bob", team: null },
      ]);
    });

    it("takes its login and table from the keys beside usage-stats-url", async () => {
      const proxy = {
        "usage-stats-url": database.url,
        "usage-stats-username": databaseLogin.username,
        "usage-stats-password": databaseLogin.password,
        "usage-stats-table-name": "named",
      };
      const config = configOf({ proxy });
      await (await sinkFor(sinksOf(config)[0], config))([event("ana")], { again: false });
      expect(await database.query("SELECT username FROM named")).toEqual([{ username: "ana" }]);
    });

    it("tells a row that will never fit from a fault that may pass", async () => {
      await database.query("CREATE TABLE narrow (event_time timestamp, username varchar(2), type text, data text)");
      const writeTo = async (keys) => (await sinkWith(keys))([event("ana")], { again: false }).catch((error) => error);
      expect(await writeTo({ "table-name": "narrow" })).toBeInstanceOf(Rejection);
      const refused = await writeTo({ password: "wrong-password" });
      expect(refused).not.toBeInstanceOf(Rejection);
      expect(refused.message).toMatch(/password authentication failed|Access denied/);
      const insisting = await writeTo({ url: `${database.url}?sslmode=require&sslMode=REQUIRED` });
      expect(insisting.message).toMatch(/does not support (SSL|secure)/);
    });
  });
}
