import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { sinkFor } from "../../../proxy/telemetry/sinks/index.ts";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { sinksOf } from "../../../shared/config/telemetry.ts";
import { MAX_WAIT_MS, waitingEvents } from "../../../shared/reporting/statistics.ts";
import { configOf } from "../../support/config.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { startBerth } from "../../support/in-process.ts";
import { metricsOn, scrapeMetrics } from "../../support/metrics.ts";
import { scratchDir } from "../../support/scratch.ts";

const event = (username, at = 1_750_000_042_000) => ({
  id: `${at}-${username}`,
  at,
  username,
  type: "Login",
  attributes: { team: "a" },
});

async function sinkWith(keys, outside = {}) {
  const config = configOf({ proxy: { "usage-stats": [keys], ...outside } });
  return sinkFor(sinksOf(config)[0], config);
}

async function withInflux(proxy = {}) {
  const influx = await startScriptedProvider(onTestFinished);
  const url = `${influx.url.replace("//", "//stats:influx-password@")}/write?db=usage&precision=s`;
  const keys = { "heartbeat-rate": 100, "heartbeat-timeout": -1, "usage-stats": [{ url }], ...proxy };
  const berth = await startBerth({ management: metricsOn, proxy: keys });
  const { name } = sinksOf(berth.services.config()).at(-1);
  const metric = async (what) =>
    (await scrapeMetrics(berth.managementPort)).values[`berth_usage_events_${what}{sink=${name}}`];
  return { influx, berth, name, metric };
}

it("serves users and other sinks while one sink hangs, and catches up without a repeat", async () => {
  const attributes = Object.entries({ teams: "#{groups}", app: "#{event.specId}", bad: "#{oidcUser.email}" });
  const { influx, berth, metric } = await withInflux({
    "usage-stats-url": "#{'usage'}.csv",
    "usage-stats-attributes": attributes.map(([name, expression]) => ({ name, expression })),
  });
  const hang = new Promise((resolve) => {
    influx.recover = () => resolve(new Response(null, { status: 503 }));
  });
  influx.answers["/write"] = () => hang;
  const ana = await berth.signIn();
  const id = await ana.start();
  await ana.stop(id);
  await ana.fetch("logout");
  await expect
    .poll(() =>
      readFileSync(join(berth.dir, "usage.csv"), "utf8")
        .replace(/^"\d{13}"/gm, "T")
        .split("\n"),
    )
    .toEqual([
      "event_time,username,type,data,teams,app,bad",
      'T,"ana","Login","","[ANALYSTS]","",""',
      'T,"ana","ProxyStart","echo","[ANALYSTS]","echo",""',
      'T,"ana","ProxyStop","echo","[ANALYSTS]","echo",""',
      'T,"ana","Logout","","[ANALYSTS]","",""',
      "",
    ]);
  expect(await metric("delay_seconds")).toBeGreaterThan(0);

  const taken = [];
  influx.answers["/write"] = ({ body }) => taken.push(...body.split("\n")) && new Response(null, { status: 204 });
  influx.recover();
  await expect.poll(() => metric("delivered_total")).toBe(4);
  expect(taken.map((line) => line.replace(/ \d{19}$/, ""))).toEqual([
    'event,username=ana,type=Login data=""',
    'event,username=ana,type=ProxyStart data="echo"',
    'event,username=ana,type=ProxyStop data="echo"',
    'event,username=ana,type=Logout data=""',
  ]);
  const [first] = influx.requests;
  expect(first.body.split("\n")[0]).toBe(taken[0]);
  expect([String(first.query), first.headers.authorization]).toEqual([
    "db=usage",
    `Basic ${btoa("stats:influx-password")}`,
  ]);
  expect(berth.log()).not.toContain("influx-password");
  expect(await metric("lost_total")).toBe(0);
});

it("counts as lost only the event that a sink rejects, and the one that has waited for a week", async () => {
  const { influx, berth, name, metric } = await withInflux();
  const statusFor = (body) => (body.includes("stale") ? 503 : body.includes("bad") ? 400 : 204);
  influx.answers["/write"] = ({ body }) => new Response(null, { status: statusFor(body) });
  const now = Date.now();
  const events = [event("stale", now - MAX_WAIT_MS - 1000), event("bad", now), event("a b,c=\n\\", now)];
  await Promise.all(events.map((one) => waitingEvents(berth.services.store).put([name, one.id], one)));
  await expect.poll(async () => [await metric("lost_total"), await metric("delivered_total")]).toEqual([2, 1]);
  expect(influx.requests.map(({ body }) => body).join()).toContain("event,username=a\\ b\\,c\\=__,type=Login ");
});

it("appends to a CSV file in its own order, adds the columns that it lacks, and repeats nothing", async () => {
  const file = join(scratchDir({ "usage.csv": 'username,event_time,type,data\n"old","1","Login",""' }), "usage.csv");
  const write = await sinkWith({ url: file, attributes: [{ name: "team", expression: "x" }] });
  for (const again of [false, true]) await write([event('=cmd("x")')], { again });
  expect(readFileSync(file, "utf8")).toBe(
    `username,event_time,type,data,team\n"old","1","Login","",""\n"'=cmd(""x"")","1750000042000","Login","","a"\n`,
  );
});

it("leaves a file that it cannot read as it is, and starts another beside it", async () => {
  const folder = scratchDir({ "usage.csv": '"unclosed' });
  const write = await sinkWith({ url: join(folder, "usage.csv") });
  for (const name of ["ana", "bob"]) await write([event(name)], { again: false });
  const contents = readdirSync(folder)
    .sort()
    .map((name) => readFileSync(join(folder, name), "utf8"));
  expect(contents).toEqual([expect.stringMatching(/^event_time,.*\n.*"ana".*\n.*"bob".*\n$/), '"unclosed']);
});

it("waits for a database no longer than connection-timeout", async () => {
  const port = await unusedPort();
  const silent = createServer((socket) => socket.resume()).listen(port, "127.0.0.1");
  onTestFinished(() => void silent.close());
  const url = `jdbc:postgresql://127.0.0.1:${port}/usage`;
  const write = await sinkWith({ url }, { "usage-stats-hikari": { "connection-timeout": 50 } });
  await expect(write([event("ana")], { again: false })).rejects.toThrow(/timeout/);
}, 25_000);
