import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { echoApp, expectEnded, spawnBerth } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { replicasFolder } from "../../support/replicas.ts";
import { sharedTable } from "../../support/store.ts";
import { describeUpgrade, released } from "./release.ts";

describeUpgrade("a table that is shared with a replica", () => {
  it.each([
    ["that release", [released, undefined]],
    ["this build", [undefined, released]],
  ])("serves the same users from both, when %s made it and sweeps", async (_first, programs) => {
    const { dynamodb } = await sharedTable();
    const specs = [echoApp(), echoApp("pooled", { "minimum-seats-available": 1 })];
    const timing = { "heartbeat-rate": 300, "heartbeat-timeout": 4000 };
    const keys = { proxy: { dynamodb, "encryption-key": "shared", specs, ...timing } };
    const dir = replicasFolder(keys);
    const replicas = [
      await spawnBerth(keys, { dir, program: programs[0] }),
      await spawnBerth(keys, { dir, program: programs[1] }),
    ];

    async function visit(name, [one, other]) {
      const here = await one.signIn(name);
      const there = here.at(other.url);
      const id = await here.start();
      const socket = await there.socket(`app_proxy/${id}/`);
      const seat = await there.start("pooled");
      const seatSocket = await here.socket(`app_proxy/${seat}/`);
      const { pid } = await here.get(`app_proxy/${id}/x`);
      expect((await there.requestStart("echo", "second")).data).toContain("maximum number of instances (1)");
      const { token } = (await one.script(name).call("POST", "api/v1/keys", { name: "job" })).data;
      const script = new Client(other.url, { authorization: `Bearer ${token}` });
      expect(await script.get(`app_proxy/${id}/x`)).toMatchObject({ pid, headers: { "x-sp-userid": name } });

      await sleep(7000);
      for (const each of [socket, seatSocket]) expect(await roundTrip(each, "in use")).toBe("in use");
      seatSocket.close();
      expect((await here.until(seat, "Stopped")).end.reason).toBe("heartbeat-timeout");
      await Promise.all([once(socket, "close"), here.fetch("logout")]);
      await expectEnded(pid);
    }
    await Promise.all([visit("ana", replicas), visit("bob", replicas.toReversed())]);

    const history = async (replica) => (await replica.script("root").get("api/v1/events?page[omit]=true")).data;
    // Refusals have a collection of their own, which that release does not read.
    const isInBoth = ({ user, type }) => user && type !== "refused";
    const ofUsers = async (replica) => (await history(replica)).filter(isInBoth).map(({ id }) => id);
    await expect.poll(async () => String(await ofUsers(replicas[0])) === String(await ofUsers(replicas[1]))).toBe(true);
    expect((await ofUsers(replicas[0])).length).toBeGreaterThanOrEqual(8);
    for (const { log } of replicas) expect(log()).not.toContain("ERROR");
  });
});
