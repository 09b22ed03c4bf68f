// `publishing`: On the process back end, through `/api/v1`; medians of five, but one first publish and one rollback. A
// start is from the request to the app's first page. Python's runtime is an empty virtualenv, into which the build
// installs Shiny from pip's index. R's runtime has Shiny already, so its environment is nearly empty. No figure
// includes a container's own start, or a network.
//
// `many-published`: Two servers, with one static site of five versions, and with 2,000 copies of its record. The
// server's start is the median of nine, and the app's start is that of the site.

import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { createGzip } from "node:zlib";
import { pack } from "tar-stream";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { openStore } from "../../../shared/store/open.ts";
import { findProgram, hasRPackage } from "../../support/outside.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";
import { growth, number, under } from "../report.ts";
import { costOf, load, openApp, serve } from "../rig/berth.ts";
import { requests } from "../rig/load.ts";
import { fileOrigin } from "../rig/peers.ts";
import { until } from "../rig/processes.ts";
import { interleaved, median, medians } from "../rig/samples.ts";
import { tools } from "../rig/tools.ts";

/** Equal costs measure within this factor of each other. */
const NOISE = 1.25;

const PYTHON_APP = `from shiny import App, ui\napp = App(ui.page_fluid("Sales"), None)\n`;
const R_APP = `library(shiny)\nshinyApp(fluidPage("Sales"), function(input, output) {})\n`;

const publishingKeys = async (policy = {}) => ({
  "app-domain": "berth.localhost",
  internal: { port: await unusedPort() },
  publishing: { groups: "analysts", ...policy },
});

async function timed(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

async function call(client, method, path, body) {
  const reply = await client.call(method, `api/v1/published-apps${path}`, body);
  if (reply.code >= 300) throw new Error(`${method} ${path} was refused: ${JSON.stringify(reply)}`);
  return reply.data;
}

/** Uploads and deploys, and waits until the version is live. */
async function publish(client, id, files) {
  const archive = pack();
  for (const [name, content] of Object.entries(files)) archive.entry({ name }, content);
  archive.finalize();
  const upload = {
    method: "POST",
    headers: { "content-type": "application/gzip" },
    body: await buffer(archive.pipe(createGzip())),
  };
  const { data, message } = await (await client.fetch(`api/v1/published-apps/${id}/bundles`, upload)).json();
  if (!data) throw new Error(message);
  await call(client, "POST", `/${id}/versions/${data.number}/deploy`, {});
  let output = { next: 0 };
  while (!output.finished)
    output = await call(client, "GET", `/${id}/versions/${data.number}/output?from=${output.next}&wait=5`);
  if ((await call(client, "GET", `/${id}`)).live_version !== data.number)
    throw new Error(`${id} did not go live: ${JSON.stringify(output)}`);
}

async function startMs(client, id) {
  let app;
  const ms = await timed(async () => {
    app = await openApp(client, id);
    if (!(await load(client, app.url)).includes("Sales")) throw new Error(`${id} shows something else.`);
  });
  await client.stop(app.id);
  await until("the app to stop", async () => (await client.progress(app.id)).status === "Stopped");
  return ms;
}

const seconds = (ms) => `${number(ms / 1000, 2)} s`;

const beyond = (measure, ms, ownMs, limitMs) => ({
  measure,
  value: `${seconds(Math.abs(ms - ownMs))} ${ms < ownMs ? "less" : "more"} (${seconds(ms)}, against ${seconds(ownMs)})`,
  target: `at most ${limitMs / 1000} s more`,
  met: ms - ownMs <= limitMs,
});

/** Python's runtime is an empty virtualenv, so the build installs Shiny from the index that pip is set to. */
function shinyApps({ cleanUp }) {
  const bare = scratchDir({}, cleanUp);
  if (findProgram("shiny")) execFileSync(findProgram("python3"), ["-m", "venv", bare]);
  const shinyVersion = () =>
    /[\d.]+/.exec(execFileSync(findProgram("python3"), ["-c", "import shiny; print(shiny.__version__)"]))[0];
  return [
    {
      name: "Shiny for Python",
      absent: !findProgram("shiny") && "shiny",
      runtime: { language: "python", command: join(bare, "bin/python") },
      files: (mark) => ({ "app.py": `${PYTHON_APP}# ${mark}\n`, "requirements.txt": `shiny==${shinyVersion()}\n` }),
      spec: {
        type: "shiny-python",
        "container-cmd": [findProgram("shiny"), "run", "--no-dev-mode", "--port=$(PORT)", "app.py"],
      },
    },
    {
      name: "R Shiny",
      absent: !hasRPackage("shiny") && "R's shiny",
      runtime: { language: "r" },
      files: (mark) => ({ "app.R": `${R_APP}# ${mark}\n` }),
      spec: { type: "shiny" },
    },
  ];
}

async function measureApp({ name, absent, runtime, files, spec }, options) {
  if (absent) return [{ measure: name, absent }];
  const versions = Array.from({ length: options.trial ? 2 : 6 }, (_, index) => files(index));
  const folder = scratchDir(versions[0], options.cleanUp);
  const specs = [{ id: "installed", "container-working-dir": folder, ...spec }];
  const berth = await serve({ specs, ...(await publishingKeys({ runtimes: [runtime] })) }, options);
  const client = await berth.signIn();
  await call(client, "POST", "", { id: "published" });
  const firstMs = await timed(() => publish(client, "published", versions[0]));
  const starts = await interleaved(["installed", "published"], versions.length, (id) => startMs(client, id));
  const [ownMs, publishedMs] = starts.map((samples) => median(samples.slice(1)));
  const [cold] = await interleaved(["published"], versions.length - 1, (id) => {
    rmSync(join(berth.dataDir, "cache/unpacked"), { recursive: true, force: true });
    return startMs(client, id);
  });
  const changes = [];
  for (const version of versions.slice(1)) changes.push(await timed(() => publish(client, "published", version)));
  const rollbackMs = await timed(() => call(client, "POST", "/published/rollback", {}));
  await berth.stop();
  return [
    { measure: `${name}: the first publish`, value: seconds(firstMs) },
    beyond(`${name}: a change of code is live, against the app's own start`, median(changes), ownMs, 5000),
    beyond(`${name}: a start, against the app installed beforehand`, publishedMs, ownMs, 2000),
    beyond(`${name}: the same when it must unpack its packages, as in a container`, median(cold), ownMs, 2000),
    under(`${name}: a rollback`, rollbackMs, 1000, "ms"),
  ];
}

export async function publishing(options) {
  const figures = [];
  for (const app of shinyApps(options)) figures.push(...(await measureApp(app, options)));
  return figures;
}

/** A server that has published one site, and finds copies of its record when it starts again. */
async function serverWith(count, origin, options) {
  const dataDir = scratchDir({}, options.cleanUp);
  const keys = {
    specs: [{ id: "app", "service-url": origin }],
    "default-max-instances": -1,
    ...(await publishingKeys()),
  };
  const first = await serve(keys, { ...options, dataDir });
  const owner = await first.signIn();
  await call(owner, "POST", "", { id: "site" });
  for (let version = 0; version < 5; version++) await publish(owner, "site", { "index.html": `Sales ${version}` });
  await first.stop();

  const store = await openStore({}, dataDir, recordingLog().log);
  const site = await store.published.get("site");
  const copies = Array.from({ length: count - 1 }, (_, index) => ({
    ...site,
    id: `site-${index}`,
    guid: randomUUID(),
  }));
  await Promise.all(copies.map((copy) => store.published.create(copy)));
  await store.close();
  return { start: () => serve(keys, { ...options, dataDir }), starts: 0 };
}

export async function manyPublished(options) {
  const count = options.trial ? 20 : 2000;
  const { url: origin } = await fileOrigin(options);
  const sites = [await serverWith(1, origin, options), await serverWith(count, origin, options)];
  const serverStarts = await interleaved(sites, options.trial ? 1 : 9, async (site) => {
    let berth;
    const ms = await timed(async () => {
      berth = await site.start();
      await fetch(`${berth.url}login`).then((reply) => reply.text());
    });
    await berth.stop();
    return ms;
  });
  for (const site of sites) {
    site.berth = await site.start();
    site.user = await site.berth.signIn();
    site.app = await openApp(site.user, "app");
  }
  const measured = async (warmUps, rounds, measure) =>
    (await interleaved(sites, warmUps + rounds, measure)).map((samples) => samples.slice(warmUps));
  const starts = (
    await measured(10, 21, (site) => costOf(site.berth, () => openApp(site.user, "site", `n${site.starts++}`)))
  ).map(medians);
  const requestCpuUs = async ({ berth, app }) => {
    let sent;
    const { cpuMs } = await costOf(berth, async () => (sent = await requests(app, "1kb", 1)));
    return (1000 * cpuMs) / sent.count;
  };
  const among = `with ${number(count)} published apps, against one`;
  return [
    growth(
      `An app's start ${among}`,
      starts.map(({ cpuMs }) => cpuMs),
      NOISE,
      "ms of CPU",
    ),
    growth(
      `An app's start ${among}`,
      starts.map(({ storeCalls }) => storeCalls),
      NOISE,
      "store calls",
    ),
    tools.wrk
      ? growth(`A proxied request ${among}`, (await measured(2, 5, requestCpuUs)).map(median), NOISE, "µs of CPU")
      : { measure: "A proxied request", absent: "wrk" },
    growth(`The server's start to its first page ${among}`, serverStarts.map(median), NOISE, "ms"),
  ];
}
