import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { expect, it } from "vitest";
import { spawnBerth } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { seededRandom } from "../../support/seeded.ts";

const KILLS = 200;
const WRITERS = 4;

it(`loses nothing that it acknowledged, through ${KILLS} SIGKILLs under writes`, { timeout: 900_000 }, async () => {
  const random = seededRandom(15);
  /** Each with whether it is signed in. One whose sign-out got no answer may be either, and is left out. */
  const logins = new Map();
  const check = (berth, users) =>
    pMap(
      users.filter((user) => logins.has(user)),
      async (user) => expect((await user.at(berth.url).fetch("api/proxy")).status).toBe(logins.get(user) ? 200 : 410),
      { concurrency: 4 },
    );

  let dir;
  let recent = [];

  for (let kill = 0; kill < KILLS; kill++) {
    const berth = await spawnBerth({}, { dir });
    dir = berth.dir;
    await check(berth, recent);
    recent = [];
    let onFirstWrite;
    const firstWrite = new Promise((resolve) => (onFirstWrite = resolve));
    const write = async () => {
      for (let count = 0; count < 1000; count++) {
        const user = await berth.signIn();
        // With a jar of its own, since signing out empties the other.
        const holder = Object.assign(new Client(berth.url), { cookies: new Map(user.cookies) });
        recent.push(holder);
        if (count % 2 === kill % 2) expect((await user.fetch("logout")).status).toBe(302);
        logins.set(holder, count % 2 !== kill % 2);
        onFirstWrite();
      }
    };
    const writers = Promise.allSettled(Array.from({ length: WRITERS }, write));
    await Promise.race([firstWrite, writers]);
    await sleep(random() * 60);
    await berth.kill("SIGKILL");
    // Each was at work until its connection broke.
    for (const { reason } of await writers) expect(reason).toBeInstanceOf(TypeError);
  }

  await check(await spawnBerth({}, { dir }), [...logins.keys()]);
  const signedIn = [...logins.values()].filter(Boolean).length;
  expect(Math.min(signedIn, logins.size - signedIn)).toBeGreaterThan(KILLS / 2);
});
