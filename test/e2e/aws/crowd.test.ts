import pMap from "p-map";
import { expect, it, onTestFinished } from "vitest";
import { accounts, deployBerth } from "../../support/aws/site.ts";
import { describeWith } from "../../support/outside.ts";

const names = Array.from({ length: 200 }, (_, index) => `user${index}`);
const inTurns = { concurrency: 10 };

describeWith({ Linux: process.platform === "linux" }, "the synthesized template, under a crowd", () => {
  it("registers one task definition for 200 users who launch at once, and gives each their app", {
    timeout: 600_000,
  }, async () => {
    const specs = [{ id: "popular", "container-image": "light" }];
    const keys = { users: accounts(names), specs, "heartbeat-timeout": -1 };
    const cloud = await deployBerth(keys, { cleanUp: onTestFinished });
    cloud.events.minuteMs = 60_000;
    cloud.lambda.processes = { launch: 4 };
    cloud.ecs.images.light = {
      respond: (_request, response, env) => response.end(JSON.stringify({ owner: env.SHINYPROXY_USERNAME })),
    };
    const users = await pMap(names, (name) => cloud.signIn(name), inTurns);

    const replies = await Promise.all(users.map((user) => user.requestStart("popular")));
    expect(new Set(replies.map(({ code }) => code))).toEqual(new Set([200]));
    const up = () => cloud.lines.filter((line) => line.includes("Proxy activated")).length;
    await expect.poll(up, { timeout: 400_000, interval: 500 }).toBe(200);

    const pages = await pMap(users, (user, index) => user.get(`app_proxy/${replies[index].data.id}/`), inTurns);
    expect(pages.map(({ owner }) => owner)).toEqual(names);
    expect(cloud.aws.callsOf("RegisterTaskDefinition")).toHaveLength(1);
    expect(cloud.ecs.tasks).toHaveLength(200);
    expect(cloud.aws.denials).toEqual([]);
  });
});
