// Sends one request after another. Each message is answered with the slowest since the message before.
import { Agent, get } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const [url, headers] = process.argv.slice(2);
const options = { agent: new Agent({ keepAlive: true }), headers: JSON.parse(headers) };

let isAsked = false;
process.on("message", () => (isAsked = true)).on("disconnect", () => process.exit());

for (let slowestMs = 0; ; await sleep(1)) {
  const began = performance.now();
  const response = await new Promise((resolve, reject) => get(url, options, resolve).on("error", reject));
  await text(response);
  if (response.statusCode !== 200) throw new Error(`${url} was answered with ${response.statusCode}.`);
  slowestMs = Math.max(slowestMs, performance.now() - began);
  // Only between requests, so that one that is held up still counts.
  if (!isAsked) continue;
  process.send({ slowestMs });
  [isAsked, slowestMs] = [false, 0];
}
