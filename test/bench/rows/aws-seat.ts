// `aws-seat`: The synthesized stack with two replicas on the AWS mock, where a task takes 60 s to start. It has none of
// AWS's network delays.

import { MINUTE, SECOND } from "../../../shared/base/time.ts";
import { accounts, deployBerth, guestApp } from "../../support/aws/site.ts";
import { number, under } from "../report.ts";
import { load, openApp } from "../rig/berth.ts";
import { until } from "../rig/processes.ts";

const names = ["ana", "bob", "cem", "dee", "eve", "fay", "gus", "hal"];

async function timeOpening(client, appId, name) {
  const began = performance.now();
  const { visitor } = JSON.parse(await load(client, (await openApp(client, appId)).url));
  if (visitor !== name) throw new Error(`The app took ${name} for ${visitor}.`);
  return performance.now() - began;
}

export async function awsSeat({ cleanUp, trial }) {
  const coldMs = trial ? 3 * SECOND : MINUTE;
  const specs = [guestApp("cold"), guestApp("warm", { "minimum-seats-available": 8, "seats-per-container": 4 })];
  const prepare = ({ ecs }) => Object.assign(ecs, { pullMs: coldMs });
  const cloud = await deployBerth({ users: accounts(names), specs }, { cleanUp, prepare });
  const clients = await Promise.all(names.map((name) => cloud.signIn(name)));

  const cold = await timeOpening(clients[0], "cold", names[0]);
  const readyCount = () => cloud.lines.filter((line) => line.includes("Container ready in the pool")).length;
  await until("the pool to fill", () => readyCount() >= 2);
  const warm = [];
  for (const [index, name] of names.entries()) warm.push(await timeOpening(clients[index], "warm", name));
  return [
    { measure: "Into an app without a pool, on the AWS mock", value: `${number(cold / SECOND, 1)} s` },
    under(`Into a warm seat there, slowest of ${names.length} users`, Math.max(...warm), 1000, "ms"),
  ];
}
