import { expect, it } from "vitest";
import { echoApp, spawnBerth } from "../../support/berth.ts";
import { replicasFolder } from "../../support/replicas.ts";
import { sharedTable } from "../../support/store.ts";
import { describeUpgrade, released } from "./release.ts";

describeUpgrade("quotas beside a replica", () => {
  it("count what that release has run and still runs, and it frees the slots of this build", async () => {
    const { dynamodb } = await sharedTable();
    const specs = [echoApp("echo", { "max-instances": -1 })];
    const quotas = { "max-instances-per-user": 2, allowances: [{ hours: 10 }] };
    const keys = { proxy: { dynamodb, "encryption-key": "shared", specs, ...quotas } };
    const dir = replicasFolder(keys);
    const old = await spawnBerth(keys, { dir, program: released });
    const there = await old.signIn();
    const ended = await there.start("echo", "ended");
    await there.stop(ended);
    const usage = async () => (await old.script("root").get("api/v1/usage?by=user")).data;
    await there.until(ended, "Stopped");
    await expect.poll(usage).toHaveLength(1);

    const here = there.at((await spawnBerth(keys, { dir })).url);
    await expect.poll(async () => (await here.get("api/v1/quota")).data.hours).toBeGreaterThan(0);
    expect((await here.get("api/v1/quota")).data.hours).toBeCloseTo((await usage())[0].hours, 3);

    await there.start("echo", "old");
    const replies = await Promise.all(["a", "b", "c"].map((name) => here.requestStart("echo", name)));
    const admitted = replies.filter(({ code }) => code === 200);
    expect(admitted).toHaveLength(1);
    await there.stop(admitted[0].data.id);
    await there.until(admitted[0].data.id, "Stopped");
    await here.start("echo", "last");
    await here.fetch("logout");
    await expect.poll(async () => (await old.script("root").get("api/v1/instances")).data).toEqual([]);
  });
});
