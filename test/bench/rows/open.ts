// `open`: Chromium, through a relay of 10 Mbit/s and 40 ms that loses nothing and has no slow start. From the click in
// the list until the frame shows the app's content, with its process already up. Bytes are both ways, until the link is
// quiet, and are compared with the same app without `compression` and `browser-cache`. For the next instance, the time
// is the median of seven visits on each link, in turns, and the bytes are the most of those; R Shiny has one visit. The
// browser gets Brotli, as it does over HTTPS. Dash has one graph, Streamlit a title and a chart, JupyterLab its
// launcher, and R Shiny, which compresses by itself, is `01_hello`; docs/tested.md has their versions.

import { SECOND } from "../../../shared/base/time.ts";
import { appFrame, close } from "../../support/browser.ts";
import { number } from "../report.ts";
import { openApp, serve } from "../rig/berth.ts";
import { clickApp, newProfile } from "../rig/browser.ts";
import { SLOW, startLink, UNLIMITED } from "../rig/link.ts";
import { benchProgram, until } from "../rig/processes.ts";
import { isInstalled, realApps, specOf } from "../rig/real-apps.ts";
import { interleaved, median, medians } from "../rig/samples.ts";
import { tools } from "../rig/tools.ts";

const NEXT_SHARE = 0.05;
const SLOWDOWN = 1.3;
/** On each link. Single visits differ by more than the link adds. */
const VISITS = 7;
/** Uneven, so that they fall at different points between two probes. */
const START_TIMES_MS = [730, 1570, 2310, 3190, 7450];

const kilobytes = (bytes) => `${number(bytes / 1000)} KB`;
const seconds = (ms) => `${number(ms / SECOND, 2)} s`;

/** Berth behind a link, and its user's client, which does not cross the link. */
async function startSite(specs, options) {
  const berth = await serve({ specs }, options);
  return { berth, client: await berth.signIn(), link: await startLink(berth.url, options) };
}

/** Apps go on loading after they show their content. Heartbeats never cease. */
function untilQuiet(link) {
  let before = Number.NEGATIVE_INFINITY;
  const isQuiet = () => {
    const bytes = link.bytes - before;
    before = link.bytes;
    return bytes < 2000;
  };
  return until("the link to fall quiet", isQuiet, { intervalMs: 400 });
}

/** Leaves the app's page for the list, and stops the app. */
async function leave({ client, link }, page) {
  link.speed = UNLIMITED;
  await page.goto(link.url);
  for (const { id } of (await client.get("api/proxy")).data) {
    await client.stop(id);
    await until("the app to stop", async () => (await client.progress(id)).status === "Stopped");
  }
}

/** Starts a new instance, and opens it once it is up. */
async function openInstance(site, page, appId, content, speed) {
  const { client, link } = site;
  await openApp(client, appId);
  Object.assign(link, { speed, bytes: 0 });
  const { clickedAt, firstByteAt, shownAt } = await clickApp(page, appId, content);
  await untilQuiet(link);
  const sample = { bytes: link.bytes, ms: shownAt - clickedAt, firstByteMs: firstByteAt - clickedAt };
  await leave(site, page);
  return sample;
}

async function openRealApp(app, options) {
  const { name, content, firstShare } = app;
  const plainSpec = { id: "plain", ...specOf(app, options), compression: false, "browser-cache": false };
  const site = await startSite([plainSpec, { id: "app", ...specOf(app, options) }], options);

  const plainPage = await newProfile(site.link.url, options);
  const plain = await openInstance(site, plainPage, "plain", content, UNLIMITED);
  await close(plainPage.context());

  const page = await newProfile(site.link.url, options);
  const openOn = (speed) => openInstance(site, page, "app", content, speed);
  const first = await openOn(SLOW);
  const samples = await interleaved([SLOW, UNLIMITED], options.trial || !firstShare ? 1 : VISITS, openOn);
  await close(page.context());
  await site.berth.stop();

  const [next, unlimited] = samples.map(medians);
  const mostBytes = Math.max(...samples.flat().map(({ bytes }) => bytes));
  const opening = (when, bytes, ms, share) => ({
    measure: `${name}, ${when}`,
    value: `${seconds(ms)}; ${kilobytes(bytes)}, ${number((100 * bytes) / plain.bytes, 1)}% of ${kilobytes(plain.bytes)}`,
    ...(firstShare && { target: `at most ${number(100 * share)}%`, met: bytes <= share * plain.bytes }),
  });
  return [
    opening("the first time", first.bytes, first.ms, firstShare),
    opening("the next instance", mostBytes, next.ms, NEXT_SHARE),
    {
      measure: `${name}, the next instance against an unlimited link`,
      value: `${number(next.ms / unlimited.ms, 2)}× (${seconds(unlimited.ms)} there)`,
      ...(firstShare && { target: `at most ${SLOWDOWN}×`, met: next.ms <= SLOWDOWN * unlimited.ms }),
    },
  ];
}

/** Berth's own part of the wait, with an app whose page needs nothing else. */
async function waitsForFirstByte(options) {
  const specOfLate = (ms) => ({ id: `after-${ms}`, "container-cmd": [...benchProgram("late-app.mjs"), String(ms)] });
  const startTimes = options.trial ? START_TIMES_MS.slice(0, 2) : START_TIMES_MS;
  const site = await startSite([0, ...startTimes].map(specOfLate), options);
  const page = await newProfile(site.link.url, options);
  const [running] = await interleaved([SLOW], 3, (speed) => openInstance(site, page, "after-0", "time", speed));

  const waits = [];
  for (const ms of startTimes) {
    site.link.speed = SLOW;
    const { firstByteAt } = await clickApp(page, `after-${ms}`, "time");
    waits.push(firstByteAt - Number(await appFrame(page).locator("time").textContent()));
    await leave(site, page);
  }
  const { firstByteMs, ms } = medians(running);
  return [
    {
      measure: "From a starting app's first answer to its first byte in the frame",
      value: `${number(median(waits))} ms; slowest ${number(Math.max(...waits))} ms`,
    },
    {
      measure: "From the click to a running app's first byte in the frame",
      value: `${number(firstByteMs)} ms; its page is there at ${number(ms)} ms`,
    },
  ];
}

/** BERTH_BENCH_APPS picks some by their `type`, as in `dash,jupyter`. */
export async function open(options) {
  if (!tools.Chromium) return [{ measure: "Opening apps", absent: "Chromium" }];
  const types = process.env.BERTH_BENCH_APPS?.split(",");
  const figures = [];
  for (const app of realApps.filter(({ type }) => !types || types.includes(type))) {
    figures.push(...(isInstalled(app) ? await openRealApp(app, options) : [{ measure: app.name, absent: app.name }]));
  }
  return [...figures, ...(await waitsForFirstByte(options))];
}
