import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let berth;
let admin;

beforeAll(async () => {
  const specs = [
    echoApp("echo", { "access-groups": "analysts", "container-env": { TOKEN: "canary" } }),
    { id: "broken", "container-cmd": [process.execPath, "-e", "console.log('no library'); process.exit(3)"] },
    echoApp("warm", { "minimum-seats-available": 1 }),
  ];
  berth = await startBerth({ proxy: { specs } }, { cleanUp: cleanUps.add });
  admin = berth.script("root");
});
afterAll(cleanUps.run);

const get = async (path) => (await admin.get(`api/v1/${path}`)).data;
const start = (body) => admin.call("POST", "api/v1/instances", body);
const until = (id, status) => expect.poll(async () => (await get(`instances/${id}`)).status).toBe(status);
const eventsOf = async (query) =>
  (await get(`events?sort=time,id&${query}`)).map(({ type, reason, actor }) => [type, reason, actor]);

it("starts an instance for a user, shows it, and stops it, all on the record", async () => {
  const { code, data } = await start({ app_id: "echo", user: "ana" });
  expect([code, data.status]).toEqual([201, "New"]);
  await until(data.id, "Up");
  const again = await admin.fetch("api/v1/instances", { method: "POST", json: { app_id: "echo", user: "ana" } });
  expect([again.status, (await again.json()).code]).toEqual([409, "name_taken"]);

  const ana = await berth.signIn("ana");
  await ana.fetch(`app_proxy/${data.id}/log?text=hello`);
  await expect.poll(() => get(`instances/${data.id}/logs?lines=1`)).toEqual(["hello"]);
  const rows = await get("instances?include=app,resources");
  expect(rows).toMatchObject([{ id: data.id, user: "ana", last_seen_at: expect.any(String), app: { running: 1 } }]);
  expect(rows[0].resources.memory_bytes).toBeGreaterThan(1e6);
  expect(JSON.stringify([rows, await get(`instances/${data.id}`)])).not.toContain("canary");

  const stop = () => admin.call("DELETE", `api/v1/instances/${data.id}`);
  expect(await stop()).toMatchObject({ code: 202, data: { end: { reason: "admin", actor: "root" } } });
  await until(data.id, "Stopped");
  expect(await stop()).toMatchObject({ code: 202, data: { status: "Stopped" } });
  await berth.services.events.settled();
  expect(await eventsOf(`filter[instance_id]=${data.id}`)).toEqual([
    ["start-requested", null, null],
    ["admin-action", "start-instance", "root"],
    ["started", null, null],
    ["admin-action", "stop-instance", "root"],
    ["stopped", "admin", "root"],
  ]);

  const { ready_at, created_at, end } = await get(`instances/${data.id}`);
  expect(await get("usage?by=both&filter[app_id]=echo")).toMatchObject([
    {
      user: "ana",
      starts: 1,
      hours: expect.closeTo((Date.parse(end.at) - Date.parse(ready_at)) / 3_600_000, 7),
      start_seconds: (Date.parse(ready_at) - Date.parse(created_at)) / 1000,
      cost: null,
    },
  ]);
  expect((await get("usage/timeline?sort=-peak_instances"))[0]).toMatchObject({ peak_instances: 1, starts: 1 });
  expect(await get("usage?to=2020-01-01 10:00:00")).toEqual([]);
});

it.each([
  [{}, ["app_id", "user"]],
  [{ app_id: "nope", user: "ana" }, ["app_id"]],
  [{ app_id: "echo", user: "nobody" }, ["user"]],
  [{ app_id: "echo", user: "bob", groups: ["analysts"] }, ["user"]],
  [{ app_id: "echo", user: "ana", name: "a/b" }, ["name"]],
  [{ app_id: "echo", user: "ana", parameters: { a: [] }, nmae: "x" }, ["parameters.a", "nmae"]],
])("refuses to start %j", async (body, fields) => {
  const { code, errors } = await start(body);
  expect([code, Object.keys(errors)]).toEqual([422, fields]);
});

it("tells why a start failed", async () => {
  const { id } = (await start({ app_id: "broken", user: "bob" })).data;
  await until(id, "Stopped");
  await berth.services.events.settled();
  const { failure } = await get(`instances/${id}`);
  expect(failure.exit_code).toBe(3);
  expect(await get(`instances/${id}/logs`)).toEqual(["no library"]);
  expect(await get("events?filter[type]=start-failed,crashed")).toMatchObject([
    { user: "bob", message: failure.message },
  ]);
  expect(await get("apps/broken")).toMatchObject({ last_failure: failure.message, last_failure_instance_id: id });
  expect(await get("usage?filter[app_id]=broken")).toMatchObject([{ starts: 0, failed_starts: 1 }]);
});

it("counts warm seats apart from users' instances, and replaces them", async () => {
  await expect.poll(() => get("apps/warm")).toMatchObject({ running: 0, seats_wanted: 1, seats_free: 1 });
  expect(await get("instances?filter[app_id]=warm")).toEqual([]);
  const [usage] = await get("usage?filter[app_id]=warm");
  expect([usage.hours, usage.idle_seat_hours > 0]).toEqual([0, true]);
  expect(await admin.call("DELETE", "api/v1/apps/warm/seats")).toEqual({ code: 202, data: { containers: 1 } });
  await expect
    .poll(() => eventsOf("filter[reason]=recycle-seats"))
    .toEqual([["admin-action", "recycle-seats", "root"]]);
});

it("records sign-ins, also those that fail", async () => {
  await berth.visitor().submitLogin("bob", "wrong");
  await (await berth.signIn("bob")).fetch("logout");
  await expect
    .poll(() => eventsOf("filter[user]=bob&filter[type]=~sign"))
    .toEqual([
      ["sign-in-failed", null, null],
      ["signed-in", null, null],
      ["signed-out", "logout", null],
    ]);
});
