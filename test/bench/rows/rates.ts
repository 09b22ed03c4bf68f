import { number } from "../report.ts";
import { berthBefore } from "../rig/berth.ts";
import { requests, roundTrips } from "../rig/load.ts";
import { fileOrigin, nodeOrigin, peers } from "../rig/peers.ts";
import { cpuMsOf, onProxyCore } from "../rig/processes.ts";
import { interleaved, medians } from "../rig/samples.ts";
import { tools } from "../rig/tools.ts";

const ROUNDS = 5;
const SECONDS = 2;

/** `targets` has, for each peer, the share of its rate that Berth must reach. */
async function compare(what, startOrigin, drive, targets, options) {
  const origin = (await startOrigin(options)).url;
  const berth = await berthBefore(origin, options, onProxyCore);
  const proxies = [{ name: "Berth", ...berth }];
  for (const [name, startPeer] of Object.entries(peers)) {
    if (tools[name]) proxies.push({ name, headers: berth.headers, ...(await startPeer(origin, options)) });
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
    value: `${number(perSecond)} a second; ${number(cpuUs, 1)} µs of CPU each; core ${number(busy)}% busy`,
  }));
  const ratios = Object.entries(targets).map(([name, share]) => {
    const [own, peer] = [results[0], results[proxies.findIndex((proxy) => proxy.name === name)]];
    const figure = { measure: `Berth's rate against ${name}`, target: `at least ${share}×` };
    if (!peer) return { ...figure, absent: name };
    const ratio = own.perSecond / peer.perSecond;
    const value = `${number(ratio, 2)}× (${number(peer.cpuUs / own.cpuUs, 2)}× by CPU time)`;
    return { ...figure, value, met: ratio >= share };
  });
  return [...rates, ...ratios];
}

const replies = (what, path, targets) => (options) => {
  if (!tools.wrk) return [{ measure: what, absent: "wrk" }];
  return compare(what, fileOrigin, (proxy, seconds) => requests(proxy, path, seconds), targets, options);
};

export const smallReplies = replies("1 KB replies", "1kb", { "configurable-http-proxy": 2, nginx: 0.5 });

export const largeReplies = replies("1 MB replies", "1mb", { "configurable-http-proxy": 2, nginx: 0.6 });

export const websocket = (options) =>
  compare("WebSocket round trips", nodeOrigin, roundTrips, { "configurable-http-proxy": 1, nginx: 0.8 }, options);
