// `sockets`: 1,000 users sign in, start an app and open five WebSockets each. Then 10,000 connections are reset: in a
// handshake, as an open socket, in a download and in an upload. The heap is read 2 s later, after a collection.

import pMap from "p-map";
import { pause, SECOND } from "../../../shared/base/time.ts";
import { accounts } from "../../support/aws/site.ts";
import { expectStatus, FRAME, openSocket, sendHead, UPGRADE } from "../programs/raw-socket.mjs";
import { number, under } from "../report.ts";
import { costOf, openApp, serve } from "../rig/berth.ts";
import { nodeOrigin } from "../rig/peers.ts";
import { openFilesOf, residentMbOf, until } from "../rig/processes.ts";

const PONG = Buffer.from([0x8a, 0x80, 0, 0, 0, 0]);
const HEARTBEAT_MS = 10 * SECOND;

/** Each gives a connection that is in the middle of something. */
const interruptions = [
  ({ url, headers }) => sendHead("GET", url, { ...headers, ...UPGRADE }),
  openSocket,
  async ({ url, headers }) => expectStatus(await sendHead("GET", `${url}download?64`, headers), 200),
  async ({ url, headers }) => {
    const socket = await sendHead("POST", `${url}upload`, { ...headers, "content-length": 2 ** 20 });
    await new Promise((resolve) => socket.write(FRAME, resolve));
    return socket;
  },
];

const times = (count, work) => pMap(Array(count).keys(), work, { concurrency: 8 });

/** A WebSocket that has carried a message, and answers pings as a browser does. */
async function openTab(app, cleanUp) {
  const socket = await openSocket(app);
  cleanUp(() => socket.destroy());
  socket.on("data", (chunk) => chunk[0] === 0x89 && socket.write(PONG)).on("error", () => {});
  socket.write(FRAME);
  return socket;
}

export async function sockets(options) {
  const users = options.trial ? 100 : 1000;
  const names = Array.from({ length: users }, (_, index) => `user${index}`);
  const specs = [{ id: "app", "service-url": (await nodeOrigin(options)).url }];
  const berth = await serve({ users: accounts(names), specs }, options);

  const tabs = [];
  const apps = await times(users, async (index) => {
    const app = await openApp(await berth.signIn(names[index]), "app");
    tabs.push(...(await times(5, () => openTab(app, options.cleanUp))));
    return app;
  });
  const { cpuMs } = await costOf(berth, () => pause(1.5 * HEARTBEAT_MS));
  const residentMb = residentMbOf(berth.pid);
  const holding = async () => ({ ...(await berth.probe({ collect: true })), files: openFilesOf(berth.pid) });
  const before = await holding();

  await times(10 * users, async (index) => {
    const interrupt = interruptions[index % interruptions.length];
    (await interrupt(apps[Math.floor(index / 10)])).resetAndDestroy();
  });
  // The embedded store's own connections and files come and go.
  const filesLimit = before.files + 50;
  const settled = () => openFilesOf(berth.pid) <= filesLimit;
  await until("connections to close", settled, { limitMs: 20 * SECOND, intervalMs: 500 }).catch(() => {});
  // Undici holds on to a closed connection until the next tick of its timers.
  await pause(2 * SECOND);
  const after = await holding();
  const lost = tabs.filter((socket) => socket.destroyed).length;
  if (lost > 0) throw new Error(`${lost} WebSockets were closed.`);

  const aborts = `${number(10 * users)} aborted connections`;
  return [
    under(`Memory with ${number(tabs.length)} WebSockets over ${number(users)} instances`, residentMb, 220, "MB"),
    { measure: "CPU to keep them open, embedded store included", value: `${number(cpuMs / 150, 1)}% of a core` },
    {
      measure: `Live heap and buffers, before and after ${aborts}`,
      value: `${number(before.heapMb)} to ${number(after.heapMb)} MB`,
      target: "back to within 10%",
      met: after.heapMb <= 1.1 * before.heapMb,
    },
    {
      measure: "Open files and sockets, before and after",
      value: `${number(before.files)} to ${number(after.files)}`,
      target: "back to within 50",
      met: after.files <= filesLimit,
    },
    { measure: "Resident memory afterwards", value: `${number(residentMbOf(berth.pid))} MB` },
  ];
}
