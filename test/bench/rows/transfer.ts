// `transfer`: The reader stalls for 2 s, and then for 5 ms after each megabyte. Resident memory is read every 10 ms.

import { once } from "node:events";
import { get, request } from "node:http";
import { text } from "node:stream/consumers";
import { blocks, readSlowly, sendAll } from "../programs/streams.mjs";
import { under } from "../report.ts";
import { berthBefore } from "../rig/berth.ts";
import { nodeOrigin } from "../rig/peers.ts";
import { residentMbOf } from "../rig/processes.ts";

const MEGABYTES = 1024;

async function upload({ url, headers }) {
  const sent = request(`${url}upload`, { method: "POST", headers });
  sendAll(blocks(MEGABYTES), sent);
  return Number(await text((await once(sent, "response"))[0]));
}

async function download({ url, headers }) {
  return readSlowly((await once(get(`${url}download?${MEGABYTES}`, { headers }), "response"))[0]);
}

export async function transfer(options) {
  const berth = await berthBefore((await nodeOrigin(options)).url, options);
  // The first request sets up the HTTP parser, which is no part of a transfer.
  await (await fetch(`${berth.url}1kb`, { headers: berth.headers })).arrayBuffer();
  const before = residentMbOf(berth.pid);
  let peak = before;
  const watch = setInterval(() => (peak = Math.max(peak, residentMbOf(berth.pid))), 10);
  options.cleanUp(() => clearInterval(watch));
  for (const move of [upload, download]) {
    const bytes = await move(berth);
    if (bytes !== MEGABYTES * 2 ** 20) throw new Error(`The ${move.name} carried ${bytes} bytes.`);
  }
  return [under("Peak growth in memory over 1 GB up and 1 GB down, to slow readers", peak - before, 50, "MB")];
}
