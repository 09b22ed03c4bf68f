import { expect, it } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

it("keeps an app that says it is busy past its heartbeat and login, until it is done or its lifetime is over", async () => {
  const specs = [echoApp("job", { "allow-busy": true, "max-instances": 2, "max-lifetime": 5 }), echoApp("plain")];
  const proxy = { specs, "heartbeat-rate": 200, "heartbeat-timeout": 4000, internal: { port: await unusedPort() } };
  const berth = await startBerth({ proxy, server: { servlet: { session: { timeout: "3s" } } } });
  const [ana, observer] = [await berth.signIn(), berth.script()];

  async function startJob(name) {
    const id = await ana.start("job", name);
    const { env } = await ana.get(`app_proxy/${id}/x`);
    const say = async (method, query = "", credential = env.BERTH_CREDENTIAL) =>
      (await fetch(`${env.BERTH_URL}/busy${query}`, { method, headers: { authorization: `Bearer ${credential}` } }))
        .status;
    expect(await say("PUT", "?seconds=600")).toBe(200);
    return { id, say };
  }
  const [finishing, endless, plain] = await Promise.all([startJob("a"), startJob("b"), ana.start("plain")]);
  expect(await finishing.say("PUT", "?seconds=for-ever")).toBe(400);
  expect(await finishing.say("PUT", "", `${plain}.guess`)).toBe(401);

  await observer.until(plain, "Stopped");
  await expect.poll(berth.log).toContain("User logged out [user: ana]");
  expect(await finishing.say("DELETE")).toBe(200);
  expect((await observer.until(finishing.id, "Stopped")).end.reason).toBe("heartbeat-timeout");
  expect((await observer.progress(endless.id)).status).toBe("Up");

  await berth.services.store.instances.update(endless.id, ({ reached }) => ({
    reached: { ...reached, ready: Date.now() - 301_000 },
  }));
  expect((await observer.until(endless.id, "Stopped")).end.reason).toBe("max-lifetime");
});
