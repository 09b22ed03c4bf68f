import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { clock } from "../../../shared/base/clock.ts";
import { BerthError } from "../../../shared/base/errors.ts";
import { Collection } from "../../../shared/store/collection.ts";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const specs = [
  echoApp("echo", { "max-instances": -1 }),
  echoApp("other", { "max-instances": -1 }),
  echoApp("pooled", { "max-instances": -1, "minimum-seats-available": 0, "seats-per-container": 20 }),
];

afterEach(() => vi.restoreAllMocks());

/** Each way to start, as ana. */
const ways = (ana, root, app, name) => [
  () => ana.call("POST", `app_i/${app}/${name}`),
  () => ana.call("POST", `api/proxy/${app}`),
  () => ana.get(`app_direct_i/${app}/${name}/`),
  () => root.call("POST", "api/v1/instances", { app_id: app, user: "ana", name }),
];

const inTurn = async (calls) => {
  const replies = [];
  for (const call of calls) replies.push(await call());
  return replies;
};

function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

async function expectEvent(root, reference, event) {
  await expect
    .poll(async () => (await root.get(`api/v1/events?filter[reference]=${reference}`)).data)
    .toMatchObject([{ type: "refused", user: "ana", address: "127.0.0.1", ...event }]);
}

describe("max-instances-per-user", () => {
  it("holds when starts of several apps race on two replicas, and counts what ran before it was set", async () => {
    const limited = { specs, "max-instances-per-user": "#{groups.contains('ANALYSTS') ? 4 : 1}" };
    const { one, two, another } = await twoReplicas({ proxy: limited });
    const replicas = [one, two];
    const [ana, root] = await Promise.all([one.signIn(), one.signIn("root")]);
    const earlier = await ana.at((await another({ "max-instances-per-user": -1 })).url).start();
    const race = async (round) => {
      const starts = Array.from({ length: 12 }, (_, index) => {
        const { url } = replicas[(index >> 2) % 2];
        return ways(ana.at(url), root.at(url), specs[index % 3].id, `n${round}-${index}`)[index % 4]();
      });
      const replies = await Promise.all(starts);
      for (const reply of replies.filter(({ code }) => code >= 300))
        expect(JSON.stringify(reply)).toMatch(/4 apps at a time|max-instances-per-user/);
      return replies.filter(({ code }) => code < 300).length;
    };
    expect(await race(1)).toBe(3);
    expect((await ana.get("api/v1/quota")).data).toMatchObject({ instances: 4, max_instances: 4 });

    await ana.stop(earlier);
    await ana.until(earlier, "Stopped");
    expect(await race(2)).toBe(1);

    const lowered = ana.at((await another({ "max-instances-per-user": 2 })).url);
    expect((await ana.get("api/restart-check")).data).toEqual({ refusal: null });
    expect((await lowered.get("api/restart-check")).data.refusal).toContain("2 apps at a time. Stop 2 ");
    expect((await lowered.requestStart("echo", "more")).data).toContain("2 apps at a time. Stop 3 ");
    const ids = (await ana.get("api/proxy")).data.map(({ id }) => id);
    await Promise.all(ids.slice(0, 2).map((id) => ana.stop(id).then(() => ana.until(id, "Stopped"))));
    expect((await lowered.requestStart("echo", "more")).data).toContain("2 apps at a time");
  });

  it.each([
    [2, 10, "You may run 2 apps at a time. Stop one to start another."],
    [10, 2, "Cannot start this app because you are using the maximum number of instances (2) of this app."],
  ])("of %i, with max-instances of %i, tells racing starts which of the two they met", async (total, own, message) => {
    const proxy = { specs: [echoApp("echo", { "max-instances": own })], "max-instances-per-user": total };
    const berth = await startBerth({ proxy });
    const ana = await berth.signIn();
    // As on a store across a network, all ask for their first slot before any has its second.
    const { reservations } = berth.services.store;
    const reserveSlot = reservations.reserveSlot.bind(reservations);
    const together = gate();
    let answered = 0;
    vi.spyOn(reservations, "reserveSlot").mockImplementation(async (...args) => {
      const slot = await reserveSlot(...args);
      if (++answered === 24) together.open();
      await together.opened;
      return slot;
    });
    const replies = await Promise.all(Array.from({ length: 24 }, (_, index) => ana.requestStart("echo", `n${index}`)));
    expect(replies.filter(({ code }) => code !== 200).map(({ data }) => data)).toEqual(Array(22).fill(message));
  });

  it.each([
    ["its name", (ana) => ana.requestStart("echo", "cut")],
    ["its name on /app_direct", (ana) => ana.get("app_direct_i/echo/cut/")],
    ["its room", (ana) => ana.requestStart("echo", "next")],
  ])("says that a start was cut short, and then frees %s without the sweep", async (_, startAgain) => {
    const berth = await startBerth({ proxy: { specs, "max-instances-per-user": 1, "heartbeat-rate": 60_000 } });
    const [ana, root] = await Promise.all([berth.signIn(), berth.signIn("root")]);
    const { instances } = berth.services.store;
    // Its replica gets no further than the reservations.
    const resume = gate();
    onTestFinished(resume.open);
    const update = instances.update.bind(instances);
    const admit = vi.spyOn(instances, "update").mockImplementationOnce(async (...args) => {
      await resume.opened;
      return update(...args);
    });
    const stalled = ana.requestStart("echo", "cut");
    await expect.poll(() => admit.mock.calls.length).toBe(1);
    const [id] = admit.mock.calls[0];
    const now = vi.spyOn(clock, "now").mockReturnValue((await instances.get(id)).updatedAt);

    expect((await ana.get("app_i/echo/cut")).text).not.toContain(id);
    const refused = await (await ana.fetch("app_i/other/_", { method: "POST" })).json();
    expect(refused).toMatchObject({ code: "start_pending", data: expect.stringContaining("Try again in a moment") });
    now.mockReturnValue(clock.now() + 11_000);
    expect((await startAgain(ana)).code).toBe(200);
    now.mockRestore();
    await expectEvent(root, refused.reference, { message: expect.stringContaining("max-instances-per-user") });

    resume.open();
    expect((await stalled).data).toContain("Try again in a moment");
    expect((await ana.get("api/v1/quota")).data.instances).toBe(1);
    expect((await ana.requestStart("other")).data).toContain("Stop one");
  });

  it("lists what the user may no longer open in Berth's pages, and not for scripts", async () => {
    const { one, another } = await twoReplicas({ proxy: { specs } });
    const id = await (await one.signIn()).start();
    const ana = await (await another({ specs: [echoApp("echo", { "access-users": "bob" })] })).signIn();
    expect((await ana.get("api/proxy")).data).toEqual([]);
    const listed = await ana.fetch("api/proxy", { headers: { "x-berth-page": "name=ana" } });
    expect((await listed.json()).data).toMatchObject([{ id, isWithdrawn: true }]);
  });

  it("holds for a transfer, which frees the giver's room", async () => {
    const berth = await startBerth({ proxy: { specs, "max-instances-per-user": 1, "allow-transfer-app": true } });
    const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
    const [given, own] = await Promise.all([ana.start(), bob.start("other")]);
    const give = () => ana.call("PUT", `api/proxy/${given}/userId`, { userId: "bob" });
    expect((await give()).data).toBe("Cannot transfer app because this user is running as many apps as they may");
    await bob.stop(own);
    await bob.until(own, "Stopped");
    expect((await give()).code).toBe(200);
    expect((await bob.requestStart("other")).data).toBe("You may run one app at a time. Stop one to start another.");
    await ana.start("other");
  });

  it("allows nothing when its expression fails, and tells admins why", async () => {
    const berth = await startBerth({ proxy: { "max-instances-per-user": "#{oidcUser.attributes['quota']}" } });
    const ana = await berth.signIn();
    const { data, reference } = await (await ana.fetch("app_i/echo/_", { method: "POST" })).json();
    expect(data).toBe("You may not run any apps at present. Ask your administrator.");
    await expectEvent(berth.script("root"), reference, {
      message: expect.stringMatching(/max-instances-per-user failed: Cannot read "attributes"/),
    });
    const { text } = await ana.get("");
    expect([text.includes("of 0"), text.includes("No app may be started")]).toEqual([false, true]);
  });

  it("costs a start nothing where neither it nor an allowance applies to the user", async () => {
    const allowances = [{ users: "bob", hours: 5 }];
    const berth = await startBerth({ proxy: { "max-instances-per-user": "#{userId == 'bob' ? 1 : -1}", allowances } });
    const { store, background } = berth.services;
    await Promise.all([background.after("catch-up-use"), background.after("read-announcements")]);
    const keysOf = vi.spyOn(Collection.prototype as never, "itemKey");
    const touchedBy = async (name) => {
      const client = await berth.signIn(name);
      keysOf.mockClear();
      const lists = vi.spyOn(store.reservations, "instanceIdsOf").mockClear();
      await client.requestStart();
      const keys = keysOf.mock.results.map(({ value }) => `${value.pk} ${value.sk}`).join("\n");
      return [/^month-use/m.test(keys), /^announcement/m.test(keys), /\/total/.test(keys), lists.mock.calls.length > 0];
    };
    expect(await touchedBy("ana")).toEqual([false, false, false, false]);
    expect(await touchedBy("bob")).toEqual([true, false, true, true]);
  });
});

describe("an allowance", () => {
  it("is used up by an app that runs, refuses every way to start, and cuts nothing", async () => {
    // A third of a second.
    const allowances = [{ groups: "analysts", hours: 0.0001 }];
    const berth = await startBerth({ proxy: { specs, allowances, "allow-transfer-app": true } });
    const [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => berth.signIn(name)));
    const quota = async () => (await ana.get("api/v1/quota")).data;
    expect(await quota()).toMatchObject({ hours: 0, cost: null, allowances: [{ max_hours: 0.0001, used_up: false }] });
    const [id, bobs] = await Promise.all([ana.start(), bob.start()]);
    await expect.poll(quota).toMatchObject({ allowances: [{ used_up: true }] });

    for (const way of ways(ana, root, "pooled", "more")) {
      const { data, message, reference } = await way();
      expect(data ?? message).toMatch(/allowance of 0.0001 hours is used up. It is reset on 1 \w+ 2\d{3} \(UTC\)/);
      await expectEvent(root, reference, { reason: "allowance", app_id: "pooled" });
    }
    expect((await bob.call("PUT", `api/proxy/${bobs}/userId`, { userId: "ana" })).data).toContain(
      "allowance is used up",
    );
    expect((await ana.requestStart()).data).toContain("already have an instance");
    expect((await ana.get("app_direct/echo/")).code).toBe(200);
    expect((await ana.get("api/restart-check")).data.refusal).toContain("used up");

    await ana.stop(id);
    await ana.until(id, "Stopped");
    expect((await ana.requestStart()).data).toContain("used up");
    const { hours } = await quota();
    await expect
      .poll(async () => (await root.get("api/v1/usage?by=user&filter[user]=ana")).data)
      .toMatchObject([{ hours: expect.closeTo(hours, 3) }]);
    expect((await ana.get("")).text).toContain("is used up");
    expect((await bob.get("")).text).not.toContain('id="standing"');
  });

  it("that is shared is on the Usage page, and a pasted line finds its refusal", async () => {
    const allowances = [{ groups: "analysts", hours: 0, shared: true, name: "Lab" }];
    const berth = await startBerth({ proxy: { allowances, "allowance-time-zone": "Asia/Kolkata" } });
    const [ana, root] = await Promise.all([berth.signIn(), berth.signIn("root")]);
    const { text } = await root.get("admin/usage?days=month");
    const from = (await ana.get("api/v1/quota")).data.month_started_at;
    for (const part of ["selected>This month", "shared by Lab", `from=${encodeURIComponent(from)}`])
      expect(text).toContain(part);

    const { reference } = await (await ana.fetch("app_i/echo/_", { method: "POST" })).json();
    for (const search of [`Reference for support: ${reference}`, `[reference: ${reference}]`]) {
      await expect
        .poll(async () => (await root.get(`admin/events?${new URLSearchParams({ search })}`)).text)
        .toContain("proxy.allowances[0] is used up: 0 of 0 hours, by all who share it.");
    }
  });

  it("leaves the list of apps up while the store is out", async () => {
    const berth = await startBerth({ proxy: { allowances: [{ hours: 5 }] } });
    const ana = await berth.signIn();
    expect((await ana.get("")).text).toContain("Hours this month");
    const outage = new BerthError({ code: "store_unavailable", message: "The table timed out." });
    vi.spyOn(berth.services.store.reservations, "instanceIdsOf").mockRejectedValue(outage);
    expect(await ana.get("")).toMatchObject({ code: 200, text: expect.not.stringContaining("Hours this month") });
    expect((await ana.requestStart()).code).toBe(503);
  });
});

it.each([
  ["no_capacity", { "max-total-instances": 0 }, [400, 500, 500, 409], "proxy.max-total-instances is 0"],
  [
    "no_capacity",
    { specs: [echoApp("echo", { "max-total-instances": 0 })] },
    [400, 500, 500, 409],
    "The app's max-total-instances is 0",
  ],
  ["max_instances", { "default-max-instances": 0 }, [400, 400, 500, 409], "max-instances is 0 for this user"],
  ["max_instances_per_user", { "max-instances-per-user": 0 }, [400, 400, 429, 409], "max-instances-per-user is 0"],
  [
    "allowance",
    { allowances: [{ users: "bob", hours: 5 }, { hours: 0 }] },
    [400, 400, 429, 409],
    "proxy.allowances[1] is used up: 0 of 0 hours",
  ],
])(
  "makes an event of each start that is refused for %s, with the reference that the caller got",
  async (reason, proxy, statuses, cause) => {
    const berth = await startBerth({ proxy });
    const [ana, root] = [berth.script("ana"), berth.script("root")];
    const post = (client, path, json) => () => client.fetch(path, { method: "POST", json });
    const replies = await inTurn([
      post(ana, "app_i/echo/_"),
      post(ana, "api/proxy/echo"),
      () => ana.fetch("app_direct/echo/", { headers: { accept: "text/html" } }),
      post(root, "api/v1/instances", { app_id: "echo", user: "ana" }),
    ]);
    expect(replies.map(({ status }) => status)).toEqual(statuses);
    const references = replies.map(({ headers }) => headers.get("berth-reference"));
    const event = { reason, app_id: "echo", message: expect.stringContaining(cause) };
    for (const reference of references) await expectEvent(root, reference, event);
    expect(await replies[2].text()).toContain(`<code>${references[2]}</code>`);
    expect(await replies[3].json()).toMatchObject({ code: reason, reference: references[3] });
  },
);
