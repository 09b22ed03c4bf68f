import { expect, it, vi } from "vitest";
import { PAGE_USER_HEADER } from "../../../proxy/browser/messages.ts";
import { gatedApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

async function starting(user) {
  const { id } = (await user.requestStart("gated")).data;
  await expect.poll(async () => (await user.progress(id)).phase).toBe("starting");
  return id;
}

const asPage = (user) => Object.assign(user.at(user.url), { headers: { [PAGE_USER_HEADER]: "name=ana" } });

it.each(["one", "two"])("answers a watch on replica %s with the step that follows its read", async (name) => {
  const { spec, letListen } = gatedApp();
  const replicas = await twoReplicas({ proxy: { specs: [spec] } });
  const ana = await replicas.one.signIn();
  const id = await starting(ana);

  // The app comes up between the watch's first read and all else that it does.
  const { instances } = replicas[name].services.store;
  const get = instances.get.bind(instances);
  const [outer, { events }] = [vi.spyOn(instances, "get"), replicas[name].services];
  const listening = vi.spyOn(events, "onInstance").mockImplementationOnce((...args) => {
    listening.mockRestore();
    outer.mockImplementationOnce(async () => {
      const before = await get(id);
      letListen();
      await ana.until(id, "Up");
      return before;
    });
    return events.onInstance(...args);
  });
  const { data } = await asPage(ana.at(replicas[name].url)).get(`api/proxy/${id}/progress?watch=true`);
  expect(data).toMatchObject({ status: "Up", instance: { id, status: "Up" } });
  expect(await ana.progress(id)).not.toHaveProperty("instance");
});

it("keeps three of a user's watches at most, and none for another's instance", async () => {
  const berth = await startBerth({ proxy: { specs: [gatedApp().spec] } });
  const [ana, bob] = [await berth.signIn(), await berth.signIn("bob")];
  const id = await starting(ana);
  const watch = (user) => user.get(`api/proxy/${id}/progress?watch=true`);
  expect((await watch(bob)).code).toBe(403);

  const watches = vi.spyOn(berth.services.events, "onInstance");
  for (const expected of [3, 6]) {
    const replies = await Promise.all(Array.from({ length: 6 }, () => watch(ana)));
    expect(replies.map(({ data }) => data.status)).toEqual(Array(6).fill("New"));
    expect(watches).toHaveBeenCalledTimes(expected);
  }
});

it("gives the app page a service with the reply to its start", async () => {
  const service = await startBerth();
  const berth = await startBerth({
    proxy: { specs: [{ id: "service", "service-url": service.url, "max-instances": -1 }] },
  });
  const ana = await berth.signIn();
  expect((await ana.requestStart("service", "script")).data.status).toBe("New");
  // A slow moment of the machine only makes the page ask again.
  let count = 0;
  await expect.poll(async () => (await asPage(ana).requestStart("service", `page-${count++}`)).data.status).toBe("Up");
});
