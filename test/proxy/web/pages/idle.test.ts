import { expect, it } from "vitest";
import { echoApp } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";

it("stops an idle app when its countdown ends, and does not count on zero until a sweep", async () => {
  const berth = await startBerth({ proxy: { specs: [echoApp("echo", { "idle-timeout": "2s" })] } });
  const ana = await berth.signIn();
  const id = await ana.start();
  const reportedAt = Date.now();
  expect(await ana.call("POST", `app_proxy/${id}/.berth/idle`)).toMatchObject({ code: 200 });
  const shown = [];
  const ask = async () => {
    const { code, data } = await ana.get(`api/proxy/${id}/idle`);
    shown.push(data.remainingMs);
    return code;
  };
  await expect.poll(ask).toBe(410);
  expect(shown).not.toContain(0);
  const { end } = await berth.services.store.instances.get(id);
  expect([end.reason, end.at >= reportedAt + 2000]).toEqual(["idle", true]);
});
