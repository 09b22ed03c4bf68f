// `app-start`: On the process back end, from the request to the app's first page, less the time that the app's own
// process took to listen; 40 starts. The supervisor, a second Node process, counts towards that wait. The CPU time is
// the server's own, all threads, over the same span: it leaves out the supervisor and the app, and rises with the time
// that an app takes to listen, since Berth keeps asking.
//
// `seat`: The same with a pool, and nothing taken off.

import { pause } from "../../../shared/base/time.ts";
import { number, under } from "../report.ts";
import { costOf, load, openApp, serve } from "../rig/berth.ts";
import { benchProgram, until } from "../rig/processes.ts";
import { medians, percentile } from "../rig/samples.ts";

const WARM_UPS = 3;

/** Opens and stops an app again and again. `appMs` is the part of the wait that the app itself takes. */
async function timeOpenings({ what, keys, appMs, cpuLimitMs }, options) {
  const berth = await serve({ specs: [{ id: "app", "container-cmd": benchProgram("origin.mjs"), ...keys }] }, options);
  const client = await berth.signIn();
  const samples = [];
  while (samples.length < WARM_UPS + (options.trial ? 5 : 40)) {
    let app;
    let ms;
    const cost = await costOf(berth, async () => {
      const began = performance.now();
      app = await openApp(client, "app");
      const page = JSON.parse(await load(client, app.url));
      ms = performance.now() - began - appMs(page);
    });
    samples.push({ ms, ...cost });
    await client.stop(app.id);
    await until("the app to stop", async () => (await client.progress(app.id)).status === "Stopped");
    await pause(100);
  }
  const counted = samples.slice(WARM_UPS);
  const { ms, cpuMs, storeCalls } = medians(counted);
  const slow = percentile(
    counted.map((sample) => sample.ms),
    0.95,
  );
  return [
    under(`${what}, 95th percentile`, slow, 150, "ms"),
    { measure: `${what}, median`, value: `${number(ms)} ms; ${storeCalls} store calls` },
    {
      measure: `${what}, median CPU time`,
      value: `${number(cpuMs, 1)} ms`,
      ...(cpuLimitMs ? { target: `at most ${cpuLimitMs} ms`, met: cpuMs <= cpuLimitMs } : { detail: true }),
    },
  ];
}

export const appStart = (options) =>
  timeOpenings({ what: "Berth's share of an app start", appMs: (page) => page.startMs, cpuLimitMs: 25 }, options);

export const seat = (options) =>
  timeOpenings({ what: "Claiming a warm seat", keys: { "minimum-seats-available": 2 }, appMs: () => 0 }, options);
