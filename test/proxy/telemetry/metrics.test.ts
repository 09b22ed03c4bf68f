import { expect, it, onTestFinished } from "vitest";
import { Totals } from "../../../shared/reporting/metrics/totals.ts";
import { echoApp, testUsers } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { metricsOn, scrapeMetrics } from "../../support/metrics.ts";
import { recordingLog } from "../../support/scratch.ts";
import { scratchStore, sharedTable } from "../../support/store.ts";

it("counts seats, sockets and latency, and no pre-started container as a start", async () => {
  const name = 'zoë "\\';
  const users = [...testUsers, { name, password: "secret" }];
  const specs = [echoApp("warm", { "minimum-seats-available": 1, "seats-per-container": 3 })];
  const berth = await startBerth({ proxy: { users, specs, "usage-stats-url": "micrometer", "realm-id": "team" } });
  const user = await berth.signIn(name, "secret");
  const id = await user.start("warm");
  await user.get(`app_proxy/${id}/?delay=120`);
  const socket = await user.socket(`app_proxy/${id}/`);
  const scrape = () => scrapeMetrics(berth.managementPort);
  await expect
    .poll(async () => (await scrape()).values)
    .toMatchObject({
      "appStarts_total{spec_id=warm}": 1,
      "absolute_apps_running{spec_id=warm}": 1,
      "seats_claimed{spec_id=warm}": 1,
      "seats_unclaimed{spec_id=warm}": 2,
      "seats_creating{spec_id=warm}": 0,
      "seats_wait_time_seconds_count{spec_id=warm}": 1,
      berth_open_websockets: 1,
      berth_gateway_overhead_seconds_count: 2,
      "berth_gateway_reply_seconds_bucket{le=0.1}": 0,
      "berth_gateway_reply_seconds_bucket{le=30}": 1,
    });
  const { seriesOf } = await scrape();
  const common = { shinyproxy_realm: "team", shinyproxy_instance: berth.services.config().revision };
  expect(seriesOf("appInfo")).toMatchObject([{ value: 10, labels: { user_id: name, proxy_id: id, ...common } }]);
  expect(seriesOf("delegate_app_status")).toMatchObject([{ value: 10 }]);
  socket.close();
  await expect.poll(async () => (await scrape()).values.berth_open_websockets).toBe(0);
});

it.each([
  ["30d", 1],
  ["0", 0],
])("shows a stopped instance, which under history-retention: %s makes %i rows of usage", async (retention, rows) => {
  const berth = await startBerth({ proxy: { "usage-stats-url": "micrometer", "history-retention": retention } });
  const ana = berth.script();
  const id = await ana.start();
  await ana.stop(id);
  await expect.poll(() => berth.services.store.instances.listCurrent()).toEqual([]);
  await berth.services.events.settled();
  const { seriesOf } = await scrapeMetrics(berth.managementPort);
  expect(seriesOf("appInfo")).toMatchObject([{ value: 40, labels: { user_id: "ana", proxy_id: id } }]);
  expect((await berth.script("root").get("api/v1/usage")).data).toHaveLength(rows);
});

it("counts an expired login as a logout, under the prefix", async () => {
  const proxy = { "usage-stats-micrometer-prefix": "my.team", "heartbeat-rate": 100 };
  const berth = await startBerth({ management: metricsOn, server: { servlet: { session: { timeout: 1 } } }, proxy });
  await berth.signIn();
  await expect
    .poll(async () => (await scrapeMetrics(berth.managementPort)).values)
    .toMatchObject({ my_team_userLogins_total: 1, my_team_userLogouts_total: 1, my_team_absolute_users_logged_in: 0 });
});

it.each([
  ["nothing asks for metrics", {}, "prometheus"],
  [
    "the export is off",
    {
      management: { server: { port: 0 }, "prometheus.metrics.export.enabled": false },
      proxy: { "usage-stats-url": "micrometer" },
    },
    "prometheus",
  ],
  ["it is not exposed", { management: { ...metricsOn, "endpoints.web.exposure.include": "health" } }, "prometheus"],
  [
    "probes are off",
    { management: { server: { port: 0 }, "endpoint.health.probes.enabled": false } },
    "health/liveness",
  ],
])("has no endpoint when %s", async (_, keys, path) => {
  const { managementPort } = await startBerth(keys);
  expect((await fetch(`http://127.0.0.1:${managementPort}/actuator/${path}`)).status).toBe(404);
});

it("listens for management on an address of its own", async () => {
  const { managementPort } = await startBerth({
    management: { server: { port: 0, address: "localhost" } },
    server: { address: "127.0.0.1" },
  });
  expect((await fetch(`http://localhost:${managementPort}/actuator/health/liveness`)).status).toBe(200);
  await expect(startBerth({ management: { server: { port: managementPort, address: "localhost" } } })).rejects.toThrow(
    /localhost|management/,
  );
});

it("still answers, and says so, when the store is out of reach", async () => {
  const { dynamodb, server } = await sharedTable();
  const berth = await startBerth({ management: metricsOn, proxy: { dynamodb } });
  const cut = (socket) => socket.destroy();
  server.on("connection", cut).closeAllConnections();
  const { values } = await scrapeMetrics(berth.managementPort).finally(() => server.off("connection", cut));
  expect(values).toMatchObject({ berth_store_up: 0, berth_open_websockets: 0 });
  expect(values).not.toHaveProperty("userLogins_total");
});

it("loses no count when many processes add at once", async () => {
  const store = await scratchStore({ dynamodb: (await sharedTable(onTestFinished)).dynamodb });
  const writers = Array.from({ length: 8 }, () => new Totals(store, recordingLog().log));
  const measure = { name: "usageTime", labels: { spec_id: "a" }, seconds: 2 };
  await Promise.all(writers.flatMap((totals) => Array.from({ length: 25 }, () => totals.add([measure]))));
  expect(await writers[0].read()).toMatchObject([{ count: 200, seconds: 400, longest: { seconds: 2 } }]);
});
