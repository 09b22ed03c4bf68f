import { number } from "../report.ts";
import { berthBefore } from "../rig/berth.ts";
import { requests, roundTrips } from "../rig/load.ts";
import { fileOrigin, nginxBefore, nodeOrigin } from "../rig/peers.ts";
import { cpuMsOf, onProxyCore } from "../rig/processes.ts";
import { interleaved, medians } from "../rig/samples.ts";
import { tools } from "../rig/tools.ts";

const ROUNDS = 5;
const SECONDS = 2;

/** `share` is how much Berth must do in a second of CPU time, against nginx. A rate would measure the origin too. */
async function compare(what, startOrigin, drive, share, options) {
  const origin = (await startOrigin(options)).url;
  const berth = await berthBefore(origin, options, onProxyCore);
  const proxies = [{ name: "Berth", ...berth }];
  if (tools.nginx) proxies.push({ name: "nginx", headers: berth.headers, ...(await nginxBefore(origin, options)) });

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
  }));
  const [own, nginx] = results;
  const figure = { measure: `${what} for each CPU second, against nginx`, target: `at least ${share}×` };
  if (!nginx) return [...rates, { ...figure, absent: "nginx" }];
  const ratio = nginx.cpuUs / own.cpuUs;
  return [...rates, { ...figure, value: `${number(ratio, 2)}×`, met: ratio >= share }];
}

const replies = (what, path, startOrigin, share) => (options) => {
  if (!tools.wrk) return [{ measure: what, absent: "wrk" }];
  return compare(what, startOrigin, (proxy, seconds) => requests(proxy, path, seconds), share, options);
};

export const smallReplies = replies("1 KB replies", "1kb", nodeOrigin, 0.55);

export const largeReplies = replies("1 MB replies", "1mb", fileOrigin, 1.06);

export const websocket = (options) => compare("WebSocket round trips", nodeOrigin, roundTrips, 0.7, options);
