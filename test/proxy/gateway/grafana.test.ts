import { expect, it } from "vitest";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";

it("lets only admins through to Grafana, under their own name and without their credentials", async () => {
  const host = await startBerth({ proxy: { "heartbeat-timeout": -1 } });
  const owner = await host.signIn();
  const id = await owner.start();
  const { origins } = await host.services.store.instances.get(id);
  expect((await (await host.signIn("root")).get("grafana/")).code).toBe(403);

  const berth = await startBerth({
    server: { servlet: { "context-path": "/apps" } },
    proxy: { monitoring: { "grafana-url": `${origins.default}/base/` } },
  });
  const root = await berth.signIn("root");
  const init = { method: "POST", body: "query", headers: { "X-SP-UserId": "ana" } };
  for (const admin of [root, berth.script("root")]) {
    const { url, body, headers } = await (await admin.fetch("grafana/api/ds?x=1", init)).json();
    expect([url, body, headers["x-sp-userid"]]).toEqual(["/base/api/ds?x=1", "query", "root"]);
    expect([headers.cookie, headers.authorization]).toEqual([undefined, undefined]);
  }
  expect((await root.fetch("grafana?x=1")).headers.get("location")).toBe("/apps/grafana/?x=1");
  expect(await roundTrip(await root.socket("grafana/api/live/ws"), "hello")).toBe("hello");

  const ana = await berth.signIn();
  expect((await ana.get("grafana/")).code).toBe(403);
  await expect(ana.socket("grafana/api/live/ws")).rejects.toThrow("403");
  expect((await berth.visitor().fetch("grafana/")).headers.get("location")).toBe("/apps/login");

  await owner.stop(id);
  await owner.until(id, "Stopped");
  expect((await root.get("grafana/")).code).toBe(502);
});
