import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { loginIdFor } from "../../../proxy/auth/login-cookie.ts";
import { describeError } from "../../../shared/base/errors.ts";
import { sweep } from "../../../shared/lifecycle/sweep.ts";
import { backUp } from "../../../shared/store/backup/backup.ts";
import { restore } from "../../../shared/store/backup/restore.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { databaseLogin } from "../../support/databases.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import { startBerth } from "../../support/in-process.ts";
import { startRelay } from "../../support/network-cut.ts";
import { describeWith } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";
import { scratchStore } from "../../support/store.ts";

const open = (url, more) => scratchStore({ postgres: { url }, encryptionKey: "key", ...more });
const outcome = (opening) => opening.then(() => "opened", describeError);

describeWith({ postgres }, "a store in PostgreSQL", () => {
  const cleanUps = suiteCleanUps();
  let server;
  beforeAll(async () => {
    server = await startPostgres(cleanUps.add);
  });
  afterAll(cleanUps.run);

  it("makes its own table, once, when replicas start together", async () => {
    const { url } = await server.newStore();
    const stores = await Promise.all([1, 2, 3, 4, 5].map(() => open(url)));
    expect(new Set(stores.map(({ deploymentId }) => deploymentId)).size).toBe(1);
  });

  it("deletes what has expired, and holds no secret in the clear", async () => {
    const { keys, query } = await server.newStore();
    const proxy = { ...keys, "heartbeat-rate": 200 };
    const berth = await startBerth({ proxy });
    const [cookie] = (await berth.signIn()).cookies.values();
    expect((await berth.script("root").get("api/v1/about")).data.store).toBe("postgres");
    expect(JSON.stringify(await query("SELECT * FROM berth_items")) + berth.log()).not.toMatch(
      new RegExp([cookie, keys["encryption-key"], databaseLogin.password].join("|")),
    );
    await berth.services.store.collection("host-ticket", { expiresAt: (at) => at }).put(["old"], Date.now() - 5000);
    await berth.close();
    const tickets = () => query("SELECT sk FROM berth_items WHERE pk = 'host-ticket#0'");
    expect(await tickets()).toHaveLength(1);
    await startBerth({ proxy });
    await expect.poll(tickets).toEqual([]);
  });

  it("needs only the rights to a table that is there, and says what is missing otherwise", async () => {
    const { url, query } = await server.newStore();
    await query("CREATE ROLE limited LOGIN PASSWORD 'p@ss/word#%'");
    const limited = () =>
      open(undefined, { postgres: { url: url.replace(/\/\/.*@/, "//limited@"), password: "p@ss/word#%" } });
    expect(await outcome(limited())).toMatch(/permission denied for schema public\. Make Berth's role its owner/);
    await open(url);
    await query("GRANT SELECT, INSERT, UPDATE, DELETE ON berth_items TO limited");
    expect(await outcome(limited())).toBe("opened");
    await query("CREATE SCHEMA private");
    const postgres = { url: `${url.replace(/\/\/.*@/, "//limited@")}?schema=private`, password: "p@ss/word#%" };
    expect(await outcome(open(undefined, { postgres }))).toMatch(/schema private\. Grant Berth's role USAGE/);
  });

  it("names the cause when it cannot be opened, and never the password", async () => {
    const { url } = await server.newStore();
    const latin = await server.newStore("latin", "TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'");
    const refusals = await Promise.all(
      [
        url.replace(databaseLogin.password, "wrong-canary"),
        url.replace(`:${databaseLogin.password}`, ""),
        `${url}x`,
        `${url}?sslmode=require`,
        latin.url,
      ].map((each) => outcome(open(each))),
    );
    expect(refusals).toEqual(
      [
        /password authentication failed.*Check the user and the password/,
        /postgres\.password is not set.*Check the user and the password/,
        /does not exist\. Create it/,
        /does not support SSL.*Turn ssl on/,
        /encoding is LATIN1/,
      ].map((text) => expect.stringMatching(text)),
    );
    expect(refusals.join()).not.toMatch(new RegExp(`canary|${databaseLogin.password}`));
  });

  describe("as Berth starts", () => {
    /** Ends the trouble once Berth has said that it waits, and gives what it said. */
    async function startDespite(keys, endTrouble) {
      const { log, text } = recordingLog();
      const waiting = expect.poll(text, { timeout: 60_000 }).toContain("will retry");
      const [berth] = await Promise.all([startBerth({ proxy: keys }, { log }), waiting.then(endTrouble)]);
      expect(await (await berth.signIn()).get("api/v1/keys")).toMatchObject({ code: 200 });
      return text();
    }

    it("is waited for while it does not answer", async () => {
      const { url, keys } = await server.newStore();
      const relay = await startRelay(url);
      relay.hang();
      const said = await startDespite({ ...keys, postgres: { url: relay.url } }, () => {
        relay.cut();
        relay.restore();
      });
      expect(said).toContain("connection timeout");
    });

    it("is waited for while its table is locked", async () => {
      const { url, keys, query } = await server.newStore();
      await open(url, { encryptionKey: keys["encryption-key"] });
      query("BEGIN; LOCK berth_items; SELECT pg_sleep(120)").catch(() => {});
      const holder = "FROM pg_locks WHERE mode = 'AccessExclusiveLock' AND relation = 'berth_items'::regclass";
      await expect.poll(() => query(`SELECT pid ${holder}`)).toHaveLength(1);
      const said = await startDespite(keys, () => query(`SELECT pg_terminate_backend(pid) ${holder}`));
      expect(said).toContain("Look for a lock");
    });

    it("is not waited for when it refuses the password", async () => {
      const { url, keys } = await server.newStore();
      const { log, text } = recordingLog();
      const proxy = { ...keys, postgres: { url, password: "wrong" } };
      await expect(startBerth({ proxy }, { log })).rejects.toThrow("password authentication failed");
      expect(text()).not.toContain("will retry");
    });
  });

  it("keeps deployments apart by the schema in their URL", async () => {
    const { url, query } = await server.newStore();
    await query('CREATE SCHEMA one; CREATE SCHEMA "Two""; --"');
    const endings = ["", "?currentSchema=one", `?schema=${encodeURIComponent('Two"; --')}`];
    const stores = await Promise.all(endings.map((ending) => open(url + ending)));
    expect(new Set(stores.map(({ deploymentId }) => deploymentId)).size).toBe(3);
    expect((await open(`${url}?options=-csearch_path%3Done`)).deploymentId).toBe(stores[1].deploymentId);
    expect(await outcome(open(`${url}?currentSchema=three`))).toMatch(/schema "three" does not exist\. Create it/);
  });

  it("stops no app when its table is emptied, and goes on when the items are back", async () => {
    const { keys, query } = await server.newStore();
    const berth = await startBerth({ proxy: { ...keys, "heartbeat-rate": 300 } });
    const ana = await berth.signIn();
    const id = await ana.start();
    const socket = await ana.socket(`app_proxy/${id}/`);
    await query("CREATE TABLE kept AS TABLE berth_items; TRUNCATE berth_items");
    await expect(sweep(berth.services)).rejects.toThrow("has been emptied");
    expect((await berth.visitor().submitLogin("bob", "bob-secret")).status).toBe(503);
    expect(berth.log()).toContain("has been emptied");
    expect(await roundTrip(socket, "during")).toBe("during");

    await query("TRUNCATE berth_items; INSERT INTO berth_items TABLE kept");
    await expect.poll(async () => (await ana.get("api/proxy")).data).toMatchObject([{ id, status: "Up" }]);
    socket.close();
  });

  it.each([
    ["a start", ({ ana }) => ana.fetch("app_i/echo/second", { method: "POST" }).then(({ status }) => status), 503],
    [
      "a login",
      async ({ berth, ana, id }) => {
        berth.services.callers.forgetAll();
        return (await ana.fetch(`app_proxy/${id}/x`)).status;
      },
      200,
    ],
    [
      "an instance",
      async ({ berth, ana, id }) => {
        await berth.services.upstreams.getOwn(id, "another user").catch(() => {});
        return (await ana.fetch(`app_proxy/${id}/x`)).status;
      },
      200,
    ],
  ])("notices an emptied table before its next check-in, when %s is looked for", async (_what, act, status) => {
    const { keys, query } = await server.newStore();
    const berth = await startBerth({ proxy: keys });
    const ana = await berth.signIn();
    const id = await ana.start();
    const socket = await ana.socket(`app_proxy/${id}/`);
    berth.services.background.stopRepeating();
    await berth.services.background.finish(10_000);
    berth.services.callers.forgetAll();
    await ana.get(`app_proxy/${id}/x`);
    await query("TRUNCATE berth_items");
    expect(await act({ berth, ana, id })).toBe(status);
    expect(await roundTrip(socket, "during")).toBe("during");
    await expect(berth.services.store.instances.listCurrent()).rejects.toThrow("has been emptied");
    socket.close();
  });

  it.each(["knows", "does not know"])("keeps a sign-out for a table just emptied, if it %s the login", async (how) => {
    const { keys, query } = await server.newStore();
    const berth = await startBerth({ proxy: keys });
    const ana = await berth.signIn();
    const headers = { cookie: ana.allHeaders().cookie };
    const withCopy = async () => (await fetch(`${berth.url}api/proxy`, { headers })).status;
    expect(await withCopy()).toBe(200);
    if (how !== "knows") berth.services.callers.logins.forget(loginIdFor(ana.cookies.get("BERTH_SESSION")));
    await query("CREATE TABLE kept AS TABLE berth_items; TRUNCATE berth_items");
    expect((await ana.fetch("logout")).status).toBe(503);
    expect(await withCopy()).toBe(410);

    await query("TRUNCATE berth_items; INSERT INTO berth_items TABLE kept");
    await expect.poll(berth.log).toContain("User logged out [user: ana]");
    expect(await withCopy()).toBe(410);
  });

  it("takes no part in another deployment that has got its table", async () => {
    const { keys, url, query } = await server.newStore();
    const berth = await startBerth({ proxy: { ...keys, "heartbeat-rate": 300 } });
    await query("DROP TABLE berth_items");
    await expect.poll(berth.log, { timeout: 20_000 }).toContain("has been dropped");
    await open(url);
    await expect.poll(async () => (await berth.visitor().submitLogin("bob", "bob-secret")).status).toBe(503);
    await expect(berth.services.store.verify()).rejects.toThrow("holds another deployment");
  });

  it("stays out of a table that was restored under it, also once another replica has started on that", async () => {
    const { url, query } = await server.newStore();
    const settings = { postgres: { url }, encryptionKey: "key" };
    const [store, file] = [await open(url), join(scratchDir(), "backup.gz")];
    await backUp(file, settings, scratchDir());
    await query("TRUNCATE berth_items");
    await restore(file, settings, scratchDir(), {});
    await expect(store.verify()).rejects.toThrow("is being restored");
    await open(url);
    await expect(store.verify()).rejects.toThrow("holds another deployment");
    await expect(store.instances.listCurrent()).rejects.toThrow("holds another deployment");
  });

  it("says that replicas of the process back end must share a data folder, to those that do not", async () => {
    const [{ keys }, dataDir] = [await server.newStore(), scratchDir()];
    const advice = "must share one machine and one data folder";
    const first = await startBerth({ proxy: keys }, { dataDir });
    expect((await startBerth({ proxy: keys }, { dataDir })).log()).not.toContain(advice);
    expect((await startBerth({ proxy: keys })).log()).toContain(advice);
    await expect.poll(first.log).toContain(advice);
  });

  it("holds up no app traffic while its table is locked", async () => {
    const { keys, query } = await server.newStore();
    const berth = await startBerth({ proxy: keys });
    const ana = await berth.signIn();
    const id = await ana.start();
    await ana.get(`app_proxy/${id}/x`);
    await sleep(4000);
    const locked = query("BEGIN; LOCK TABLE berth_items; SELECT pg_sleep(600)").catch(() => {});
    await expect.poll(() => query("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).toHaveLength(1);
    const first = await Promise.race([
      ana.get(`app_proxy/${id}/x`),
      berth.services.store.instances.get(id).catch(() => "gave up"),
    ]);
    expect(first).toMatchObject({ code: 200 });
    await query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    await locked;
    await berth.signIn("bob");
  });

  it("leaves no statement on the server that it has given up", async () => {
    const { url, query } = await server.newStore();
    const numbers = (await open(url)).collection("numbers");
    const backends = (event) => query(`SELECT pid FROM pg_stat_activity WHERE wait_event = '${event}'`);
    const locked = query("BEGIN; LOCK TABLE berth_items; SELECT pg_sleep(600)").catch(() => {});
    await expect.poll(() => backends("PgSleep")).toHaveLength(1);
    const writes = await Promise.allSettled(["a", "b", "c"].map((name) => numbers.put([name], 1)));
    expect(writes.map(({ reason }) => reason?.code)).toEqual(Array(3).fill("store_unavailable"));

    // They would use up the server's connections, and then land on top of later writes.
    await expect.poll(() => backends("relation")).toEqual([]);
    await query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    await locked;
    expect(await numbers.all()).toEqual([]);
  });

  it("rides out a failover, and never reads from the standby", async () => {
    const primary = await startPostgres(onTestFinished);
    const { url, keys } = await primary.newStore();
    const standby = await primary.startStandby();
    const both = url.replace("@", `@127.0.0.1:${standby.port},`);
    const berth = await startBerth({ proxy: { ...keys, postgres: { url: both } } });
    const ana = await berth.signIn();
    const id = await ana.start();
    const socket = await ana.socket(`app_proxy/${id}/`);

    await primary.stop();
    expect((await ana.get("api/proxy")).code).toBe(503);
    expect(berth.log()).toContain(`${standby.port} is a standby`);
    expect(await roundTrip(socket, "during")).toBe("during");
    await standby.query("SELECT pg_promote()");
    await expect.poll(async () => (await ana.get("api/proxy")).data).toMatchObject([{ id, status: "Up" }]);
    await (await berth.signIn("bob")).start();
    expect(await roundTrip(socket, "after")).toBe("after");
    socket.close();
  });

  it("keeps to the promoted standby when the old primary comes back", async () => {
    const old = await startPostgres(onTestFinished);
    const { url } = await old.newStore();
    const promoted = await old.startStandby();
    const slow = await startRelay(`postgres://127.0.0.1:${promoted.port}`, onTestFinished, 20);
    const both = url.replace(`:${old.port}`, `:${old.port},${new URL(slow.url).host}`);
    const numbers = (await open(both)).collection("numbers");
    await old.query("ALTER SYSTEM RESET synchronous_standby_names");
    await old.stop();
    await promoted.query("SELECT pg_promote()");
    await numbers.put(["after"], 1);
    await old.start();

    expect(await (await open(both)).collection("numbers").get(["after"])).toBe(1);
    await promoted.stop();
    await expect(numbers.get(["after"])).rejects.toThrow(`${old.port} is a former primary`);
  });

  it("passes over a server that has been made read-only, though it answers first", async () => {
    const fenced = await startPostgres(onTestFinished);
    await fenced.newStore("fenced");
    await fenced.query("ALTER DATABASE fenced SET default_transaction_read_only = on");
    const slow = await startRelay((await server.newStore("fenced")).url, onTestFinished, 50);
    expect(await outcome(open(slow.url.replace("@", `@127.0.0.1:${fenced.port},`)))).toBe("opened");
  });

  it("keeps the connections that it has when the server refuses more", async () => {
    const { url, query } = await server.newStore();
    await query("CREATE ROLE few LOGIN PASSWORD 'few' CONNECTION LIMIT 2; GRANT ALL ON SCHEMA public TO few");
    const numbers = (await open(url.replace(/\/\/.*@/, "//few:few@"))).collection("numbers");
    const connections = () => query("SELECT pid FROM pg_stat_activity WHERE usename = 'few'");
    const before = await connections();
    await Promise.all(Array.from({ length: 40 }, (_, index) => numbers.put([String(index)], index)));
    expect(await numbers.all()).toHaveLength(40);
    expect(await connections()).toEqual(expect.arrayContaining(before));
  });

  it("fails none of the statements that are queued for a connection when one breaks", async () => {
    const relay = await startRelay((await server.newStore()).url);
    const numbers = (await open(relay.url)).collection("numbers");
    const writes = Array.from({ length: 200 }, (_, index) => numbers.put([String(index)], index));
    await Promise.race(writes);
    relay.cut();
    relay.restore();
    await Promise.all(writes);
    expect(await numbers.all()).toHaveLength(200);
  });

  it("points to an embedded store that it leaves unused", async () => {
    const dataDir = scratchDir();
    await (await scratchStore({ dataDir })).close();
    const berth = await startBerth({ proxy: (await server.newStore()).keys }, { dataDir });
    expect(berth.log()).toMatch(/embedded store .* is not used.*berth backup/);
  });

  it("keeps nobody waiting for a server that has hung, once it knows", async () => {
    const relay = await startRelay((await server.newStore()).url);
    const numbers = (await open(relay.url)).collection("numbers");
    relay.hang();
    await expect(numbers.get(["a"])).rejects.toMatchObject({ code: "store_unavailable" });
    await expect(numbers.get(["a"])).rejects.toMatchObject({ code: "store_unavailable" });
    // The attempt to connect that the second call began has not been given up yet.
    expect(relay.hanging()).toBe(1);
    relay.cut();
    relay.restore();
    await expect.poll(() => numbers.put(["a"], 1).then(() => "done", describeError)).toBe("done");
  });

  it("loses no update, and fails none, when its connections are cut", async () => {
    const { url, query } = await server.newStore();
    const numbers = (await open(url)).collection("numbers");
    const cut =
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'Berth' AND datname = current_database()";
    let cuts = 0;
    const cutting = (async () => {
      for (; cuts < 10; cuts++) await sleep(300).then(() => query(cut));
    })();
    let count = 0;
    for (; cuts < 10; count++) await numbers.update(["count"], (stored = 0) => stored + 1);
    await cutting;
    expect(await numbers.get(["count"])).toBe(count);
  });

  describe("over TLS", () => {
    const [own, client, stranger] = ["postgres", "certified", "stranger"].map((name) => selfSigned(name));
    let url, baseDir;
    beforeAll(async () => {
      const secure = await startPostgres(cleanUps.add, { tls: own, clientAuthority: client.certificate });
      ({ url } = await secure.newStore());

      await secure.query("CREATE DATABASE certified");
      const files = {
        "ca.pem": own.certificate,
        "other.pem": stranger.certificate,
        "client.pem": client.certificate,
        "client.key": client.key,
      };
      baseDir = scratchDir(files, cleanUps.add);
    });

    it.each([
      ["", "opened"],
      ["sslmode=require", "opened"],
      ["sslmode=verify-full&sslrootcert=ca.pem", "opened"],
      ["sslmode=verify-ca&sslrootcert=ca.pem&host=localhost", "opened"],
      ["sslmode=verify-full&sslrootcert=ca.pem&host=localhost", /does not match certificate/],
      ["sslmode=verify-full", /self.signed/],
      ["sslmode=verify-ca&sslrootcert=other.pem", /self.signed/],
      ["sslmode=require&sslrootcert=other.pem", /self.signed/],
      ["sslmode=verify-full&sslrootcert=absent.pem", /absent\.pem/],
      ["sslmode=disable", /no encryption/],
    ])("with ?%s: %s", async (options, expected) => {
      const query = options.replace("localhost", `localhost:${new URL(url).port}`);
      expect(await outcome(open(`${url}?${query}`, { baseDir }))).toMatch(expected);
    });

    it("shows a client's certificate", async () => {
      const certified = url.replace(/store\d+$/, "certified");
      expect(await outcome(open(certified))).toMatch(/requires a valid client certificate/);
      const options = `sslcert=${join(baseDir, "client.pem")}&sslkey=client.key`;
      expect(await outcome(open(`${certified}?${options}`, { baseDir }))).toBe("opened");
    });
  });
});
