// `stalls`: One server with 2,000 apps and 100,000 stored runs. Another process sends it one proxied request after
// another, 1 ms apart, and keeps the slowest until a second after the work. The work is the first admin page; three
// saves that each change every app; usage by app, its CSV by app and user, its timeline and its admin page; and `berth
// backup`.

import { once } from "node:events";
import { join } from "node:path";
import { packagePath } from "../../../shared/base/package-path.ts";
import { HOUR, pause, SECOND } from "../../../shared/base/time.ts";
import { scratchDir } from "../../support/scratch.ts";
import { number, under } from "../report.ts";
import { load, openApp, serve } from "../rig/berth.ts";
import { nodeOrigin } from "../rig/peers.ts";
import { benchProgram, outputOf, start, until } from "../rig/processes.ts";
import { addRuns } from "../rig/runs.ts";

const LIMIT_MS = 100;
const RELOADS = 3;

/** Each edition changes every app. */
function keysOf(appIds, origin, edition) {
  const specs = appIds.map((id, index) => ({
    id,
    "display-name": `App ${index}`,
    "container-cmd": ["R", "-e", `shiny::runApp('/srv/${index}')`],
    "access-groups": `team-${index % 50}, admins`,
    "container-env": { HOME_DIR: `/home/#{userId}/${index}`, EDITION: edition },
  }));
  return {
    title: `Edition ${edition}`,
    "heartbeat-timeout": HOUR,
    specs: [{ id: "app", "service-url": origin }, ...specs],
  };
}

/** Gives a function that does some work, and tells the slowest request meanwhile. */
function watchTraffic({ url, headers }, { cleanUp }) {
  const command = [...benchProgram("slowest.mjs"), `${url}1kb`, JSON.stringify(headers)];
  const child = start(command, { cleanUp, stdio: ["ignore", "ignore", "inherit", "ipc"] });
  const ask = async () => {
    child.send({});
    const [answer] = await Promise.race([once(child, "message"), child.exited]);
    if (!answer?.slowestMs) throw new Error("A proxied request failed.");
    return answer.slowestMs;
  };
  return async (work) => {
    await ask();
    await work();
    // What follows from the work counts too: collecting its garbage, and the jobs that a new configuration starts.
    await pause(SECOND);
    return ask();
  };
}

async function reportUsage(admin, runCount) {
  const { data } = JSON.parse(await load(admin, "api/v1/usage?page[omit]=true"));
  const starts = data.reduce((sum, row) => sum + row.starts, 0);
  if (starts < runCount) throw new Error(`The usage report has only ${starts} starts.`);
  for (const path of ["api/v1/usage/export?by=both", "api/v1/usage/timeline", "admin/usage"]) await load(admin, path);
}

export async function stalls(options) {
  const [appCount, runCount] = options.trial ? [200, 5000] : [2000, 100_000];
  const appIds = Array.from({ length: appCount - 1 }, (_, index) => `app-${index}`);
  const folder = scratchDir({}, options.cleanUp);
  const dataDir = join(folder, "data");
  await addRuns(dataDir, runCount, appIds);
  const { url: origin } = await nodeOrigin(options);
  const berth = await serve(keysOf(appIds, origin, 0), { ...options, dataDir });
  const [user, admin] = await Promise.all([berth.signIn("ana"), berth.signIn("root")]);
  const slowestDuring = watchTraffic(await openApp(user, "app"), options);
  await slowestDuring(() => {});

  const idle = await slowestDuring(() => pause(2 * SECOND));
  const loading = await slowestDuring(() => load(admin, "admin/about"));
  const reload = await slowestDuring(async () => {
    for (let edition = 1; edition <= RELOADS; edition++) {
      berth.save(keysOf(appIds, origin, edition));
      const isInForce = async () => (await load(admin, "admin/about")).includes(`Edition ${edition}`);
      await until("the reload", isInForce, { intervalMs: 200 });
    }
  });
  const usage = await slowestDuring(() => reportUsage(admin, runCount));
  const command = [packagePath("dist/cli.js"), "backup", join(folder, "backup"), "--data-dir", dataDir];
  const backup = await slowestDuring(() => outputOf([process.execPath, ...command]));
  return [
    { measure: "Slowest proxied request with no other work", value: `${number(idle)} ms` },
    under("Slowest while the admin pages' code loads, at their first use", loading, LIMIT_MS, "ms"),
    under(`Slowest during a reload of ${number(appCount)} apps`, reload, LIMIT_MS, "ms"),
    under(`Slowest during usage reports over ${number(runCount)} runs`, usage, LIMIT_MS, "ms"),
    under("Slowest during a backup of that store", backup, LIMIT_MS, "ms"),
  ];
}
