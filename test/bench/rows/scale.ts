// `scale`: Two servers, each on a table in another process, so only Berth's CPU counts. The instances are copies of a
// real one, each with its own user, login and slots, and no containers. Costs that should be equal may differ by a
// quarter, for noise.

import { HOUR, pause, SECOND } from "../../../shared/base/time.ts";
import { openStore } from "../../../shared/store/open.ts";
import { recordingLog } from "../../support/scratch.ts";
import { sharedTable } from "../../support/store.ts";
import { growth, number } from "../report.ts";
import { costOf, load, openApp, serve } from "../rig/berth.ts";
import { addCrowd } from "../rig/crowd.ts";
import { requests } from "../rig/load.ts";
import { fileOrigin } from "../rig/peers.ts";
import { until } from "../rig/processes.ts";
import { interleaved, median, medians } from "../rig/samples.ts";
import { tools } from "../rig/tools.ts";

/** Equal costs measure within this factor of each other. */
const NOISE = 1.25;

/** Berth with ten instances for each app, on a table in this process. It cannot sweep while this holds the lease. */
async function siteOf(appCount, origin, options) {
  const { dynamodb } = await sharedTable(options.cleanUp);
  const store = await openStore({ dynamodb }, "", recordingLog().log);
  options.cleanUp(() => store.close());
  await store.leases.acquire("sweep", "benchmark", HOUR);

  const appIds = Array.from({ length: appCount }, (_, index) => `app-${index}`);
  const specs = appIds.map((id) => ({ id, "service-url": origin, "access-groups": "analysts" }));
  const keys = { "heartbeat-rate": 500, "heartbeat-timeout": HOUR, "default-max-instances": -1 };
  const berth = await serve({ dynamodb, specs, ...keys }, options);
  const [user, admin] = await Promise.all([berth.signIn("ana"), berth.signIn("root")]);
  const app = await openApp(user, appIds[0]);
  await addCrowd(dynamodb, await store.instances.get(app.id), 10 * appCount - 1, appIds);
  return { berth, store, user, admin, app, appIds, starts: 0 };
}

async function appList({ user, appIds }) {
  if (!(await load(user, "")).includes(appIds.at(-1))) throw new Error("The app list is not whole.");
}

async function adminList({ admin, appIds }) {
  const { data } = JSON.parse(await load(admin, "admin/data"));
  if (data.length !== 10 * appIds.length) throw new Error(`The admin list has ${data.length} instances.`);
}

const startOne = (site) => openApp(site.user, site.appIds.at(-1), `start-${site.starts++}`);

async function requestCpuUs({ berth, app }) {
  let count;
  const { cpuMs } = await costOf(berth, async () => ({ count } = await requests(app, "1kb", 1)));
  return (1000 * cpuMs) / count;
}

/** A sweep renews the lease as it begins. What Berth does meanwhile in any case is taken off. */
async function sweepCpuMs({ berth, store }) {
  const idle = await costOf(berth, () => pause(2 * SECOND));
  const leases = store.collection("lease");
  const term = async () => (await leases.get(["sweep"]))?.until;
  const nextSweep = async () => {
    const last = await term();
    await until("a sweep", async () => (await term()) !== last);
  };
  await store.leases.release("sweep", "benchmark");
  await nextSweep();
  // The first one also looks for expired items, which the others do once an hour.
  await nextSweep();
  const [samples] = await interleaved([berth], 3, async () => {
    const began = Date.now();
    const { cpuMs } = await costOf(berth, nextSweep);
    return cpuMs - (idle.cpuMs * (Date.now() - began)) / (2 * SECOND);
  });
  await berth.stop();
  return median(samples);
}

export async function scale(options) {
  const apps = options.trial ? 10 : 100;
  const { url: origin } = await fileOrigin(options);
  const sites = [await siteOf(apps, origin, options), await siteOf(10 * apps, origin, options)];
  const measured = async (warmUps, rounds, measure) =>
    (await interleaved(sites, warmUps + rounds, measure)).map((samples) => samples.slice(warmUps));
  const costs = async (warmUps, rounds, work) =>
    (await measured(warmUps, rounds, (site) => costOf(site.berth, () => work(site)))).map(medians);
  const cpu = (both) => both.map(({ cpuMs }) => cpuMs);

  const figures = [
    {
      measure: "Apps and instances",
      value: `${number(apps)} and ${number(10 * apps)}, against ${number(10 * apps)} and ${number(100 * apps)}`,
    },
    growth("App list", cpu(await costs(5, 9, appList)), 10, "ms of CPU"),
    growth("Admin list", cpu(await costs(1, 5, adminList)), 10, "ms of CPU"),
  ];
  const starts = await costs(10, 21, startOne);
  const calls = starts.map(({ storeCalls }) => storeCalls);
  figures.push(growth("A start", cpu(starts), NOISE, "ms of CPU"), growth("A start", calls, NOISE, "store calls"));
  figures.push(
    tools.wrk
      ? growth("A proxied request", (await measured(2, 3, requestCpuUs)).map(median), NOISE, "µs of CPU")
      : { measure: "A proxied request", absent: "wrk" },
  );
  const sweeps = [await sweepCpuMs(sites[0]), await sweepCpuMs(sites[1])];
  return [...figures, growth("A sweep", sweeps, 10, "ms of CPU")];
}
