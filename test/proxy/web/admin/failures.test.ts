// Every reference that a user is shown leads to its cause, and the figures about failures agree.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { BerthError } from "../../../../shared/base/errors.ts";
import { packagePath } from "../../../../shared/base/package-path.ts";
import { DAY, HOUR } from "../../../../shared/base/time.ts";
import { seatLists } from "../../../../shared/lifecycle/seats/lists.ts";
import { Collection } from "../../../../shared/store/collection.ts";
import { echoApp, expectEnded, spawnBerth } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { instanceRecord } from "../../../support/instances.ts";
import { scratchDir } from "../../../support/scratch.ts";

const broken = (id, keys) => ({
  id,
  "container-cmd": [process.execPath, "-e", "console.log('no package called ' + 'shinny'); process.exit(3)"],
  ...keys,
});

async function textOf(client, path) {
  const reply = await client.fetch(path);
  expect(reply.status, path).toBe(200);
  return (await reply.text()).replace(/<[^>]+>/g, " ").replace(/\s+/g, " ");
}

async function fail(client, app) {
  const { id } = (await client.requestStart(app)).data;
  await client.until(id, "Stopped");
  return id;
}

it("leads from a seat that a broken app could not give to the container's output, and retries on Replace", async () => {
  const berth = await startBerth({ proxy: { specs: [broken("lab", { "minimum-seats-available": 1 })] } });
  const root = berth.script("root");
  const id = await fail(berth.script("ana"), "lab");
  expect(await textOf(root, `admin/failures?search=${id}`)).toMatch(/lab ana Start failed.*Details/);
  expect(await textOf(root, `admin/instances/${id}`)).toMatch(/the warm container that failed.*called shinny/);
  expect((await root.get(`api/v1/instances/${id}/logs`)).data).toContain("no package called shinny");

  // As after many failures, when the pause is five minutes.
  const { store } = berth.services;
  await expect
    .poll(async () => {
      await seatLists(store).poolState.update(["lab"], (state) => ({ ...state, failures: 20 }));
      return [await store.instances.listCurrent(), await seatLists(store).spares.all()];
    })
    .toEqual([[], []]);
  const before = (await root.get("api/v1/apps/lab")).data;
  expect(Date.parse(before.seats_retry_at)).toBeGreaterThan(Date.now() + 200_000);
  expect((await root.call("DELETE", "api/v1/apps/lab/seats")).data).toEqual({ containers: 0, retried: true });
  await expect
    .poll(async () => (await root.get("api/v1/apps/lab")).data.last_failure_instance_id)
    .not.toBe(before.last_failure_instance_id);
});

it("counts one crash under three seats alike on every page and in the export", async () => {
  const keys = { "minimum-seats-available": 1, "seats-per-container": 3, "max-total-instances": 3 };
  const berth = await startBerth({ proxy: { specs: [echoApp("lab", { ...keys, "logs-for-groups": "sales" })] } });
  const [ana, bob, root] = ["ana", "bob", "root"].map((name) => berth.script(name));
  await expect.poll(() => textOf(root, "admin/apps")).toContain("3 free, 1 wanted");
  const ids = await Promise.all([ana, bob, root].map((user) => user.start("lab")));
  await ana.fetch(`app_proxy/${ids[0]}/log?text=last-words`);
  await ana.fetch(`app_proxy/${ids[0]}/exit`);
  await ana.fetch(`app_proxy/${ids[0]}/`);
  for (const id of ids) await root.until(id, "Stopped");

  for (const id of ids) expect(await textOf(root, `admin/instances/${id}`)).toContain("last-words");
  await expect.poll(() => textOf(root, "admin/usage")).toMatch(/Starts 3 .*Failures 3 and 1 in warm pools/);
  expect(await textOf(root, "admin")).toContain("Failures in 24 hours 3 and 1 in warm pools");
  expect((await root.get("api/v1/usage")).data).toMatchObject([{ starts: 3, crashes: 3, warm_failures: 1 }]);
  expect((await root.get("api/v1/usage/timeline")).data.reduce((sum, { crashes }) => sum + crashes, 0)).toBe(3);

  const html = await (await root.fetch("admin/usage")).text();
  const link = /href="([^"]+by=user)"/.exec(html)[1].replaceAll("&amp;", "&");
  const to = new URL(link, berth.url).searchParams.get("to");
  expect(html).toContain(`Until <time datetime="${to}"`);
  const rows = (await root.get(link)).text.trim().split("\r\n").slice(1);
  expect(rows.map((row) => row.split(",")[1]).sort()).toEqual(['"ana"', '"bob"', '"root"']);
  for (const row of rows) expect(row).toContain(to);

  const listed = await textOf(bob, "logs/lab");
  expect(listed.match(/Failed Show logs/g)).toHaveLength(4);
  expect(listed).toContain("Warm pool");
});

it("says that no history is kept, and still finds a failure by its reference", async () => {
  const berth = await startBerth({ proxy: { "history-retention": 0, specs: [broken("lab")] } });
  const root = berth.script("root");
  const id = await fail(berth.script("ana"), "lab");
  for (const page of ["admin", "admin/failures", "admin/apps", "admin/usage", "admin/events", "logs/lab"]) {
    const text = await textOf(root, page);
    expect(text, page).toContain("No history is kept");
    expect(text, page).not.toContain("No start failed");
  }
  for (const path of [`admin/failures?search=${id}`, `admin/events?search=${id}`, `logs/lab?reference=${id}`]) {
    expect(await textOf(root, path), path).toContain("code 3");
  }
});

it("finds a failure that is older than the period and than its instance's record", async () => {
  const berth = await startBerth({
    proxy: { "history-retention": "30d", specs: [echoApp("echo", { "display-name": "Sales figures" })] },
  });
  const root = berth.script("root");
  const failure = { phase: "ready", code: "container_exited", message: "It ran out of memory." };
  const end = { reason: "crashed", at: Date.now() - 20 * DAY, failure };
  const instance = instanceRecord({ createdAt: end.at - HOUR, status: "Stopping", end });
  berth.services.events.emit({ type: "stopping", instance });
  await berth.services.events.settled();
  const { id } = instance;
  const paths = [`admin/failures?search=${id}`, `admin/instances/${id}`, `logs/echo?reference=${id}`];
  for (const path of [...paths, "admin/failures?days=30&search=sales+figures"]) {
    expect(await textOf(root, path), path).toContain("It ran out of memory.");
  }
  expect(await textOf(root, "admin/failures?days=90")).toContain("less than this period");
});

it("finds an instance by the start of its id, but not by any short word in it", async () => {
  const berth = await startBerth();
  const root = berth.script("root");
  const instance = instanceRecord({ id: "ada0b0b1-0000-4000-8000-000000000000" });
  await berth.services.store.instances.create(instance);
  const found = async (search) => (await root.get(`api/v1/instances?search=${search}`)).data.length;
  expect(await Promise.all(["ada", "4000", "ada0b0b1", instance.id].map(found))).toEqual([0, 0, 1, 1]);
  expect(await textOf(root, `admin/failures?search=${instance.id}`)).toMatch(
    /reference of echo of ana ?, which is running/,
  );
});

it("records the reference of an outage once the store is back", async () => {
  const berth = await startBerth();
  const root = berth.script("root");
  await root.get("api/v1/about");
  const outage = new BerthError({ code: "store_unavailable", message: "The disk is full." });
  const broke = ["put", "all"].map((name) => vi.spyOn(Collection.prototype, name).mockRejectedValue(outage));
  const { code, reference } = await root.get("api/v1/instances");
  await berth.services.events.settled();
  for (const spy of broke) spy.mockRestore();
  expect(code).toBe(503);
  await expect
    .poll(async () => (await root.get(`api/v1/events?filter[reference]=${reference}`)).data)
    .toMatchObject([{ type: "server-error", message: expect.stringContaining("The disk is full.") }]);
});

it("counts what a power cut ended only up to its last sign of life", async () => {
  const SKEW_FILE = join(scratchDir({ skew: "0" }), "skew");
  const env = { SKEW_FILE, NODE_OPTIONS: `--require ${packagePath("test/support/skewed-clock.cjs")}` };
  const specs = [echoApp("own"), echoApp("shared", { "minimum-seats-available": 1, "max-lifetime": 60 })];
  const first = await spawnBerth({ proxy: { specs, "max-total-instances": 2 } }, { env });
  const ids = await Promise.all(["own", "shared"].map((app) => first.script("ana").start(app)));
  const replies = await Promise.all(ids.map((id) => first.script("ana").get(`app_proxy/${id}/x`)));
  await first.kill("SIGKILL");
  for (const { pid } of replies) process.kill(pid, "SIGKILL");
  for (const { pid } of replies) await expectEnded(pid);

  writeFileSync(SKEW_FILE, String(12 * HOUR));
  const root = (await spawnBerth({}, { dir: first.dir, env })).script("root");
  for (const id of ids) await root.until(id, "Stopped");
  await expect.poll(async () => (await root.get("api/v1/usage?by=user")).data[0].hours).toBeLessThan(0.5);
  expect(await textOf(root, `admin/instances/${ids[0]}`)).toContain("Last sign of life");
  const [crash] = (await root.get(`api/v1/events?filter[reference]=${ids[0]}`)).data;
  expect(crash.duration_seconds).toBeLessThan(1800);
});
