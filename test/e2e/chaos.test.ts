import { describe, expect, it, onTestFinished } from "vitest";
import { accounts, deployBerth, guestApp } from "../support/aws/site.ts";
import { echoApp, spawnBerth } from "../support/berth.ts";
import { Client } from "../support/client.ts";
import { describeWith } from "../support/outside.ts";
import { postgres, startPostgres } from "../support/postgres.ts";
import { replicasFolder } from "../support/replicas.ts";
import { seededRandom } from "../support/seeded.ts";
import { sharedTable } from "../support/store.ts";

const names = ["ana", "bob", "cem", "dee"];
const KILLS = 4;
const MAX_REQUESTS_A_USER = 5000;
const containerOf = ({ pid }) => pid;
const warm = { "minimum-seats-available": 1, "seats-per-container": 4 };

/**
 * Half the users have a container of their own and half a seat. All ask random replicas without pause, while
 * `replaceOne` kills replicas. `userOf` tells from a reply whom the app took the caller for.
 */
async function underChaos({ urls, replaceOne, userOf, midway = async () => {} }) {
  const random = seededRandom(8);
  const anyOf = (items) => items[Math.floor(random() * items.length)];
  const users = await Promise.all(
    names.map(async (name, index) => {
      const client = await new Client(anyOf(urls())).signIn(name, `${name}-secret`);
      const id = await client.start(index % 2 ? "warm" : "own");
      const path = (await client.get(`api/proxy/${id}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH;
      return { name, client, id, path, container: containerOf(await client.get(`${path}x`)), answers: 0, wrong: [] };
    }),
  );

  let isOver = false;
  const load = users.map(async (user) => {
    for (let count = 0; !isOver && count < MAX_REQUESTS_A_USER; count++) {
      // A replica that is dead gives no answer at all. One that lives must give the right one.
      const reply = await user.client
        .at(anyOf(urls()))
        .get(`${user.path}x`)
        .catch(() => undefined);
      if (reply) user.answers++;
      if (reply && (containerOf(reply) !== user.container || userOf(reply) !== user.name)) user.wrong.push(reply);
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  });
  for (let kill = 0; kill < KILLS; kill++) {
    if (kill === KILLS / 2) await midway(users);
    await replaceOne(Math.floor(random() * 3));
  }
  isOver = true;
  await Promise.all(load);

  for (const { client, id, path, container, answers, wrong } of users) {
    expect(wrong).toEqual([]);
    expect(answers).toBeGreaterThan(KILLS);
    expect(container).toBeDefined();
    for (const url of urls()) expect(containerOf(await client.at(url).get(`${path}x`))).toBe(container);
    await client.at(urls()[0]).stop(id);
  }
  for (const { client, id } of users) await client.at(urls()[0]).until(id, "Stopped");
}

async function onOneMachine(store, midway) {
  const keys = { proxy: { ...store, users: accounts(names), specs: [echoApp("own"), echoApp("warm", warm)] } };
  const dir = replicasFolder(keys);
  const another = () => spawnBerth(keys, { dir });
  const replicas = [await another(), await another(), await another()];
  const urls = () => replicas.map(({ url }) => url);

  await underChaos({
    urls,
    async replaceOne(index) {
      await replicas[index].kill("SIGKILL");
      replicas[index] = await another();
    },
    userOf: ({ headers }) => headers?.["x-sp-userid"],
    async midway(users) {
      // During an outage, a replica can serve only those whom it has seen.
      for (const { client, path } of users) for (const url of urls()) await client.at(url).get(`${path}x`);
      await midway?.();
    },
  });
}

describe("three replicas, killed at random under load", () => {
  it("keep every login and container on one machine", async () => {
    await onOneMachine({ dynamodb: (await sharedTable()).dynamodb });
  });

  describeWith({ postgres }, "on PostgreSQL", () => {
    it("keep every login and container, while it is restarted midway and then crashes", async () => {
      const server = await startPostgres(onTestFinished);
      await onOneMachine((await server.newStore()).keys, async () => {
        for (const [signal, downMs] of [
          ["SIGINT", 0],
          ["SIGQUIT", 6000],
        ]) {
          await server.stop(signal);
          await new Promise((resolve) => setTimeout(resolve, downMs));
          await server.start();
        }
      });
    });
  });

  describeWith({ Linux: process.platform === "linux" }, "on the AWS mock", () => {
    it("keep every login and container, and a claim has the pool refilled without the sweep", async () => {
      const specs = [guestApp("own"), guestApp("warm", { ...warm, "seats-per-container": 2 })];
      const cloud = await deployBerth({ users: accounts(names), specs }, { cleanUp: onTestFinished });
      cloud.events.minuteMs = Infinity;
      await cloud.service.start();

      await underChaos({
        urls: () => cloud.service.replicas.map(({ address }) => `http://${address}:8080/`),
        async replaceOne(index) {
          // Two of their own, one that two users have filled, and its replacement.
          await expect.poll(() => cloud.ecs.live.length).toBe(4);
          const replica = cloud.service.replicas[index];
          await replica.stop(0);
          await cloud.service.start();
        },
        userOf: ({ visitor }) => visitor,
      });
      expect(cloud.aws.denials).toEqual([]);
    });
  });
});
