// `store-calls`: Two servers side by side, one asked ten times a second and one as fast as it can answer.

import { pause, SECOND } from "../../../shared/base/time.ts";
import { Client } from "../../support/client.ts";
import { number } from "../report.ts";
import { berthBefore, costOf, load } from "../rig/berth.ts";
import { requests } from "../rig/load.ts";
import { fileOrigin } from "../rig/peers.ts";
import { tools } from "../rig/tools.ts";

const SECONDS = 8;
/** Timers of different periods fall into the two stretches unevenly. */
const ALLOWANCE = 1.5;

export async function storeCalls(options) {
  const measure = `Store calls in ${SECONDS} s of proxying`;
  if (!tools.wrk) return [{ measure, absent: "wrk" }];
  const { url: origin } = await fileOrigin(options);
  // Two servers of one age, so that both stretches hold the same sweeps and heartbeats.
  const [quiet, busy] = await Promise.all([berthBefore(origin, options), berthBefore(origin, options)]);

  let few = 0;
  let many = 0;
  const trickle = async () => {
    const client = new Client(quiet.url, quiet.headers);
    for (const end = Date.now() + SECONDS * SECOND; Date.now() < end; few++) {
      await Promise.all([load(client, "1kb"), pause(100)]);
    }
  };
  const flood = async () => {
    many = (await requests(busy, "1kb", SECONDS)).count;
  };
  const [slow, fast] = await Promise.all([costOf(quiet, trickle), costOf(busy, flood)]);
  return [
    {
      measure,
      value: `${slow.storeCalls} for ${number(few)} requests, ${fast.storeCalls} for ${number(many)}`,
      target: `independent of the rate (within ${ALLOWANCE}×)`,
      met: fast.storeCalls > 0 && fast.storeCalls <= ALLOWANCE * slow.storeCalls,
    },
  ];
}
