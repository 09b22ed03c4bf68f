// `1kb`, `1mb`: Berth and nginx, which checks no login, take turns on one core. The origin and `wrk` with 32
// connections share another. The origin is a Node app for 1 KB, and nginx for 1 MB. After a warm-up, five rounds of 2 s
// each; medians of CPU time, since the origin can limit a rate. The bare relay is `node:http` and undici, and does
// nothing else.
//
// `websocket`: The same, with 32 sockets that each keep one 64-byte message under way to a Node origin.

import { number } from "../report.ts";
import { berthBefore } from "../rig/berth.ts";
import { requests, roundTrips } from "../rig/load.ts";
import { fileOrigin, nginxBefore, nodeOrigin, relayBefore } from "../rig/peers.ts";
import { cpuMsOf, onProxyCore } from "../rig/processes.ts";
import { interleaved, medians } from "../rig/samples.ts";
import { tools } from "../rig/tools.ts";

const ROUNDS = 5;
const SECONDS = 2;

/** `share` is how much Berth must do in a second of CPU time, against nginx. A rate would measure the origin too. */
async function compare({ what, startOrigin, drive, share, withRelay }, options) {
  const origin = (await startOrigin(options)).url;
  const berth = await berthBefore(origin, options, onProxyCore);
  const proxies = [{ name: "Berth", ...berth }];
  if (tools.nginx) proxies.push({ name: "nginx", headers: berth.headers, ...(await nginxBefore(origin, options)) });
  if (tools.nginx && withRelay) {
    proxies.push({ name: "a bare relay on Node", headers: berth.headers, ...(await relayBefore(origin, options)) });
  }

  const measure = async (proxy) => {
    const before = cpuMsOf(proxy.pid);
    const { count, perSecond } = await drive(proxy, SECONDS);
    const cpuUs = (1000 * (cpuMsOf(proxy.pid) - before)) / count;
    return { perSecond, cpuUs, busy: (cpuUs * perSecond) / 10_000 };
  };
  // The compiler shares the proxy's core, so it needs this long to finish.
  for (const proxy of proxies) await drive(proxy, proxy.name === "nginx" ? 1 : 4);
  const results = (await interleaved(proxies, ROUNDS, measure)).map(medians);

  const rates = results.map(({ perSecond, cpuUs, busy }, index) => ({
    measure: `${what}, ${proxies[index].name}`,
    value: `${number(cpuUs, 1)} µs of CPU each; ${number(perSecond)} a second; core ${number(busy)}% busy`,
    detail: true,
  }));
  const [own, nginx, relay] = results;
  const figure = { measure: `${what} for each CPU second, against nginx`, target: `at least ${share}×` };
  if (!nginx) return [...rates, { ...figure, absent: "nginx" }];
  const against = ({ cpuUs }) =>
    `${number(nginx.cpuUs / cpuUs, 2)}× (${number(cpuUs, 1)} µs each, against ${number(nginx.cpuUs, 1)})`;
  return [
    ...rates,
    { ...figure, value: against(own), met: nginx.cpuUs / own.cpuUs >= share },
    ...(relay ? [{ measure: "The same for a bare relay on Node", value: against(relay) }] : []),
  ];
}

const replies = (path, row) => (options) => {
  if (!tools.wrk) return [{ measure: row.what, absent: "wrk" }];
  return compare({ ...row, drive: (proxy, seconds) => requests(proxy, path, seconds) }, options);
};

export const smallReplies = replies("1kb", {
  what: "1 KB replies",
  startOrigin: nodeOrigin,
  share: 0.55,
  withRelay: true,
});

export const largeReplies = replies("1mb", { what: "1 MB replies", startOrigin: fileOrigin, share: 1.06 });

export const websocket = (options) =>
  compare({ what: "WebSocket round trips", startOrigin: nodeOrigin, drive: roundTrips, share: 0.7 }, options);
