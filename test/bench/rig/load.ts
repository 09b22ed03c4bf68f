// Each kind of load runs for some seconds against `{ url, headers }`, and gives `{ count, perSecond }`.
import { benchProgram, onLoadCore, outputOf } from "./processes.ts";
import { tools } from "./tools.ts";

const CONNECTIONS = "32";

export async function requests({ url, headers }, path, seconds) {
  const headerArgs = Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]);
  const args = ["-t1", "-c", CONNECTIONS, `-d${seconds}s`, "--timeout=10s", ...headerArgs, url + path];
  const output = await outputOf([...onLoadCore, tools.wrk, ...args]);
  // A refusal is cheaper than a reply, so it must never count as one.
  if (/Non-2xx|Socket errors/.test(output)) throw new Error(`Some requests to ${url} failed:\n${output}`);
  return { count: Number(/(\d+) requests in/.exec(output)[1]), perSecond: Number(/sec:\s*([\d.]+)/.exec(output)[1]) };
}

export async function roundTrips({ url, headers }, seconds) {
  const args = [url, JSON.stringify(headers), CONNECTIONS, String(seconds)];
  return JSON.parse(await outputOf([...onLoadCore, ...benchProgram("round-trips.mjs"), ...args]));
}
