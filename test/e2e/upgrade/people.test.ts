import { once } from "node:events";
import { expect, it } from "vitest";
import { expectEnded, spawnBerth } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { replicasFolder } from "../../support/replicas.ts";
import { sharedTable } from "../../support/store.ts";
import { describeUpgrade, released } from "./release.ts";

describeUpgrade("people who signed in at a replica", () => {
  it("keep all that they have when a method is added, and lose it on both to a block", async () => {
    const { dynamodb } = await sharedTable();
    const keys = { proxy: { dynamodb, "encryption-key": "shared", "heartbeat-timeout": -1 } };
    const dir = replicasFolder(keys);
    const old = await spawnBerth(keys, { dir, program: released });
    const holding = (token) => new Client(old.url, { authorization: `Bearer ${token}` });
    const keyFrom = async (by, more) =>
      holding((await by.call("POST", "api/v1/keys", { name: "job", ...more })).data.token);
    const [ana, script] = [await old.signIn("ana"), await keyFrom(old.script("ana"))];
    const id = await ana.start();
    const closed = once(await ana.socket(`app_proxy/${id}/`), "close");

    const next = await spawnBerth(keys, { dir, env: { PROXY_AUTHENTICATION: "customHeader,simple" } });
    const { pid } = await ana.at(next.url).get(`app_proxy/${id}/`);
    expect(await script.at(next.url).get(`app_proxy/${id}/`)).toMatchObject({ code: 200, pid });
    const root = next.script("root");
    expect((await root.get("api/v1/users/ana")).data).toMatchObject({ signed_in: true, keys: 1, instances: 1 });

    // That release knows no limits, so it must not take such a key at all.
    const reader = await keyFrom(root, { scope: "read" });
    expect((await reader.get("api/v1/about")).code).toBe(401);
    expect((await reader.at(next.url).get("api/v1/about")).code).toBe(200);

    await root.call("PATCH", "api/v1/users/ana", { blocked: true });
    await Promise.all([closed, expectEnded(pid)]);
    const codes = () => Promise.all([ana, script].map(async (client) => (await client.get("api/proxy")).code));
    await expect.poll(codes).toEqual([410, 401]);
    for (const { log } of [old, next]) expect(log()).not.toContain("ERROR");
  });
});
