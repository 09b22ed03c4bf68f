// `growth`: One admin starts, requests and stops a `service-url` app, 16 at a time under ever new names, so no
// container is made. Then five lists in turn, with three instances running: the app list, two of ShinyProxy's API, one
// of `/api/v1` and the admin's. The baseline is taken after a tenth as much of both. Each reading follows a sweep and a
// collection. The heap is the main thread's, with its compiled code and the last minute's heartbeats; resident memory
// covers the store's thread too. The disk is the data folder with the write-ahead log folded in. History is the keys
// and data of ended instances, runs and events, to which SQLite adds indexes and part-filled pages.

import pMap from "p-map";
import { Pool } from "undici";
import { HOUR, pause, SECOND } from "../../../shared/base/time.ts";
import { number, under } from "../report.ts";
import { openApp, serve } from "../rig/berth.ts";
import { diskOf } from "../rig/disk.ts";
import { nodeOrigin } from "../rig/peers.ts";
import { residentMbOf, until } from "../rig/processes.ts";

const HISTORY = ["ended", "run", "event"];
const LISTS = ["/", "/api/proxy", "/api/proxyspec", "/api/v1/instances", "/admin/data"];
const RUNNING = 3;
const HEARTBEAT_MS = SECOND;
const MB = 2 ** 20;

const times = (count, work) => pMap(Array(count).keys(), work, { concurrency: 16 });

function total({ collections }, field, isHistory) {
  const chosen = collections.filter(({ name }) => HISTORY.includes(name) === isHistory);
  return chosen.reduce((sum, collection) => sum + collection[field], 0);
}

const flat = (measure, before, after, percent) => ({
  measure,
  value: `${number(before, 1)} to ${number(after, 1)} MB`,
  target: `at most ${percent}% more`,
  met: after <= before * (1 + percent / 100),
});

export async function growth(options) {
  const [starts, lists] = options.trial ? [500, 5000] : [10_000, 100_000];
  const specs = [{ id: "app", "service-url": (await nodeOrigin(options)).url, "max-instances": -1 }];
  const berth = await serve({ specs, "heartbeat-rate": HEARTBEAT_MS, "heartbeat-timeout": HOUR }, options);
  const client = await berth.signIn("root");
  // Node's `fetch` would take more of the machine than Berth does.
  const pool = new Pool(new URL(berth.url).origin);
  options.cleanUp(() => pool.destroy());
  async function call(method, path, json) {
    const headers = client.allHeaders(json && { "content-type": "application/json" });
    const { statusCode, body } = await pool.request({ method, path, headers, body: JSON.stringify(json) });
    const text = await body.text();
    if (statusCode !== 200) throw new Error(`${path} was answered with ${statusCode}: ${text.slice(0, 200)}`);
    return text;
  }

  let started = 0;
  async function startAndStop() {
    const { id } = JSON.parse(await call("POST", `/app_i/app/n${started++}`)).data;
    const settled = async () => JSON.parse(await call("GET", `/api/proxy/${id}/status?watch=true`)).data.status;
    if ((await settled()) !== "Up") throw new Error("An instance did not come up.");
    await call("GET", `/app_proxy/${id}/`);
    await call("PUT", `/api/proxy/${id}/status`, { status: "Stopping" });
    if ((await settled()) !== "Stopped") throw new Error("An instance did not stop.");
  }
  const list = (index) => call("GET", LISTS[index % LISTS.length]);

  async function atRest() {
    const count = (name) => diskOf(berth.dataDir).collections.find((one) => one.name === name)?.items ?? 0;
    // The heartbeats of ended instances go at the next sweep. Any that stay are reported below.
    const isSwept = () => count("instance") === RUNNING && count("heartbeat") <= RUNNING;
    await pause(3 * HEARTBEAT_MS);
    await until("a sweep", isSwept, { limitMs: 15 * SECOND, intervalMs: 500 }).catch(() => {});
    if (count("ended") !== started) throw new Error(`${count("ended")} of ${started} ended instances are kept.`);
    const { heapMb } = await berth.probe({ collect: true });
    return { heapMb, residentMb: residentMbOf(berth.pid), ...diskOf(berth.dataDir) };
  }

  await times(RUNNING, (index) => openApp(client, "app", `running${index}`));
  await times(starts / 10, startAndStop);
  await times(lists / 10, list);
  const warm = await atRest();
  await times(starts, startAndStop);
  const afterStarts = await atRest();
  await times(lists, list);
  const end = await atRest();

  const grown = afterStarts.bytes - warm.bytes;
  const kept = total(afterStarts, "bytes", true) - total(warm, "bytes", true);
  const [itemsBefore, itemsAfter] = [warm, end].map((disk) => total(disk, "items", false));
  return [
    flat(
      `Live heap and buffers, over ${number(starts)} starts and ${number(lists)} lists`,
      warm.heapMb,
      end.heapMb,
      10,
    ),
    flat("Resident memory", warm.residentMb, end.residentMb, 20),
    {
      measure: "Disk's growth during the starts, against the history that is kept",
      value: `${number(grown / kept, 2)}× (${number(grown / MB, 1)} MB for ${number(kept / MB, 1)} MB of items)`,
      target: "at most 2×",
      met: grown <= 2 * kept,
    },
    under("Disk's growth during the lists", (end.bytes - afterStarts.bytes) / 1024, 64, "KB"),
    under("Write-ahead log, largest", Math.max(warm.walBytes, afterStarts.walBytes, end.walBytes) / MB, 9, "MB"),
    {
      measure: "Stored items other than history",
      value: `${number(itemsBefore)} to ${number(itemsAfter)}`,
      target: "at most 10 more",
      met: itemsAfter <= itemsBefore + 10,
    },
  ];
}
