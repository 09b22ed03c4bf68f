import pMap from "p-map";
import { expect, it, onTestFinished, vi } from "vitest";
import { accounts, deployBerth } from "../../support/aws/site.ts";
import { describeWith } from "../../support/outside.ts";

const names = Array.from({ length: 200 }, (_, index) => `user${index}`);
const inTurns = { concurrency: 10 };
const patiently = { timeout: 200_000, interval: 1000 };

/** On a busy machine the one process that stands in for AWS falls behind. The user then tries again, as told to. */
async function tryAgain(user, reply) {
  if (reply.code === 200) return;
  expect(reply.reason).toContain("try again");
  const hasOne = async () => (await user.get("api/proxy")).data?.[0]?.id;
  await vi.waitUntil(async () => (await user.requestStart("popular")).code === 200 || hasOne(), patiently);
}

describeWith({ Linux: process.platform === "linux" }, "the synthesized template, under a crowd", () => {
  it("registers one task definition for 200 users who launch at once, and gives each their app", async () => {
    const specs = [{ id: "popular", "container-image": "light" }];
    const keys = { users: accounts(names), specs, "heartbeat-timeout": -1, "container-wait-time": patiently.timeout };
    const cloud = await deployBerth(keys, { cleanUp: onTestFinished });
    cloud.events.minuteMs = 20_000;
    cloud.lambda.processes = { launch: 4 };
    cloud.ecs.images.light = {
      respond: (_request, response, env) => response.end(JSON.stringify({ owner: env.SHINYPROXY_USERNAME })),
    };
    const users = await pMap(names, (name) => cloud.signIn(name), inTurns);

    const replies = await Promise.all(users.map((user) => user.requestStart("popular")));
    await pMap(users, (user, index) => tryAgain(user, replies[index]), inTurns);
    const up = () => cloud.lines.filter((line) => line.includes("Proxy activated")).length;
    await expect.poll(up, patiently).toBe(200);

    const open = async (user) => user.get(`app_proxy/${(await user.get("api/proxy")).data[0].id}/`);
    const pages = await pMap(users, open, inTurns);
    expect(pages.map(({ owner }) => owner)).toEqual(names);
    expect(cloud.aws.callsOf("RegisterTaskDefinition")).toHaveLength(1);
    expect(cloud.ecs.tasks).toHaveLength(200);
    expect(cloud.aws.denials).toEqual([]);
  }, 300_000);
});
