import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { clock } from "../../../../shared/base/clock.ts";
import { BerthError } from "../../../../shared/base/errors.ts";
import { HOUR } from "../../../../shared/base/time.ts";
import { Collection } from "../../../../shared/store/collection.ts";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { scratchDir } from "../../../support/scratch.ts";
import { twoReplicas } from "../../../support/two-replicas.ts";

const PATH = "api/v1/announcements";
const MARKUP = '<img src=x onerror=alert(1)> {{ title }} #{1} $& "quoted"';
const inHours = (hours) => new Date(Date.now() + hours * HOUR).toISOString();
const textsAt = async (berth) => (await berth.visitor().get("announcements")).data.map(({ text }) => text);

afterEach(() => vi.restoreAllMocks());

describe("on one server", () => {
  const cleanUps = suiteCleanUps();
  let berth, ana, root;
  const announce = async (fields) => (await root.call("POST", PATH, fields)).data;

  beforeAll(async () => {
    berth = await startBerth(
      { proxy: { specs: [echoApp("echo", { "max-instances": -1 })] } },
      { cleanUp: cleanUps.add },
    );
    [ana, root] = await Promise.all([berth.signIn("ana"), berth.signIn("root")]);
  });
  afterEach(() => berth.services.store.announcements.update(() => []));
  afterAll(cleanUps.run);

  it("an announcement is on each page as text, and each change is an event", async () => {
    const { id } = await announce({ text: ` ${MARKUP}\r\nSecond line ` });
    for (const page of [
      berth.visitor().get("login"),
      ana.get(""),
      ana.get("app/echo"),
      root.get("admin/announcements"),
    ]) {
      const { text } = await page;
      expect(text).toContain(
        "&lt;img src=x onerror=alert(1)&gt; {{ title }} #{1} $&amp; &#34;quoted&#34;\nSecond line<",
      );
      expect([text.includes("<img src=x"), text.split("data-announcements").length]).toEqual([false, 2]);
    }
    const [first] = (await berth.visitor().get("announcements")).data;
    expect(first).toEqual({
      key: expect.any(String),
      text: `${MARKUP}\nSecond line`,
      level: "info",
      maintenance: false,
    });

    const changed = await root.call("PATCH", `${PATH}/${id}`, { text: "Later", maintenance: true });
    expect(changed.data).toMatchObject({ text: "Later", level: "info", status: "active", updated_by: "root" });
    expect((await berth.visitor().get("announcements")).data[0].key).not.toBe(first.key);
    expect((await root.call("DELETE", `${PATH}/${id}`)).code).toBe(200);
    expect([await textsAt(berth), (await root.call("DELETE", `${PATH}/${id}`)).code]).toEqual([[], 404]);
    const by = { actor: "root", address: "127.0.0.1" };
    await expect
      .poll(async () => (await root.get("api/v1/events?filter[type]=admin-action")).data)
      .toMatchObject([
        { ...by, reason: "delete-maintenance" },
        { ...by, reason: "change-maintenance", message: expect.stringMatching(/"Later".*It was.*Second line/s) },
        { ...by, reason: "create-announcement" },
      ]);
  });

  it.each(["\u200b\u200d", " \u2060\ufe0f\n", "\u3164\u2800"])(
    "one that would show nothing is refused: %j",
    async (text) => {
      expect((await root.call("POST", PATH, { text })).message).toContain("Write what is to be announced");
    },
  );

  it("maintenance refuses every start but an admin's, and leaves what runs", async () => {
    const running = await ana.start();
    const { id, ends_at } = await announce({ text: "Back at six.", maintenance: true, ends_at: inHours(1) });
    const end = `It is to end at ${ends_at.slice(0, 10)} ${ends_at.slice(11, 16)} UTC.`;
    expect((await ana.get("")).text).toContain(end);
    for (const [method, path] of [
      ["POST", "app_i/echo/new"],
      ["POST", "api/proxy/echo"],
      ["GET", "app_direct_i/echo/new/"],
    ]) {
      const reply = await ana.fetch(path, { method });
      expect([reply.status, Math.round(reply.headers.get("retry-after") / 600)]).toEqual([503, 6]);
      const { data, reference } = await reply.json();
      expect(data).toBe(`Apps cannot be started during maintenance. ${end} Back at six.`);
      await expect
        .poll(async () => (await root.get(`api/v1/events?filter[reference]=${reference}`)).data)
        .toMatchObject([{ type: "refused", reason: "maintenance", user: "ana", app_id: "echo" }]);
    }
    expect((await ana.get(`app_proxy/${running}/`)).code).toBe(200);
    expect((await ana.get("app_direct/echo/")).code).toBe(200);
    expect(await ana.call("POST", `heartbeat/${running}`)).toMatchObject({ data: null });
    expect((await root.get("app_direct/echo/")).code).toBe(200);
    expect((await root.requestStart("echo", "own")).code).toBe(200);
    expect((await root.call("POST", "api/v1/instances", { app_id: "echo", user: "bob" })).code).toBeLessThan(300);

    await root.call("PATCH", `${PATH}/${id}`, { maintenance: false });
    expect((await ana.requestStart("echo", "new")).code).toBe(200);
  });

  it("one with times begins and ends by itself", async () => {
    const { id, status } = await announce({
      text: "Tonight",
      maintenance: true,
      starts_at: inHours(1),
      ends_at: inHours(2),
    });
    expect([status, await textsAt(berth), (await ana.requestStart("echo", "before")).code]).toEqual([
      "scheduled",
      [],
      200,
    ]);
    const { announcements } = berth.services.store;
    const inForceIn = (hours) => {
      const now = vi.spyOn(clock, "now").mockReturnValue(Date.now() + hours * HOUR);
      const ids = announcements.inForce().map((one) => one.id);
      now.mockRestore();
      return ids;
    };
    expect([0.9, 1.1, 1.9, 2.1].map(inForceIn)).toEqual([[], [id], [id], []]);
    await root.call("PATCH", `${PATH}/${id}`, { starts_at: null });
    expect(await textsAt(berth)).toEqual(["Tonight"]);
    expect((await root.call("PATCH", `${PATH}/${id}`, { ends_at: inHours(-1) })).data.status).toBe("ended");
    expect(await textsAt(berth)).toEqual([]);
  });

  it.each([
    [{}, "text"],
    [{ text: " \n" }, "text"],
    [{ text: "x".repeat(1001) }, "text"],
    [{ text: "a\u0000b" }, "text"],
    [{ text: "x", level: "red" }, "level"],
    [{ text: "x", ends_at: "tomorrow" }, "ends_at"],
    [{ text: "x", ends_at: "2999-01-01T10:00:00" }, "ends_at"],
    [{ text: "x", ends_at: "9999-12-31T23:59:59-10:00" }, "ends_at"],
    [{ text: "x", ends_at: inHours(-1) }, "ends_at"],
    [{ text: "x", starts_at: inHours(2), ends_at: inHours(1) }, "ends_at"],
    [{ text: "x", maintainance: true }, "maintainance"],
  ])("refuses %j by its field", async (fields, field) => {
    const { code, errors } = await root.call("POST", PATH, fields);
    expect([code, Object.keys(errors)]).toEqual([422, [field]]);
  });

  it("keeps all of those that are made at once, up to the limit", async () => {
    const text = "語".repeat(1000);
    const replies = await Promise.all(Array.from({ length: 23 }, () => root.call("POST", PATH, { text })));
    expect(replies.map(({ code }) => code).sort()).toEqual([...Array(20).fill(201), 409, 409, 409]);
    expect(await textsAt(berth)).toHaveLength(20);
  });
});

it("reaches another replica and a new one, and is shown while the store is out", async () => {
  const { one, two, another } = await twoReplicas();
  const ana = await two.signIn();
  const id = await ana.start();
  await one.script("root").call("POST", PATH, { text: "Closed", maintenance: true });
  await expect.poll(() => textsAt(two)).toEqual(["Closed"]);
  for (const { url } of [two, await another()])
    expect((await ana.at(url).call("POST", "api/proxy/echo")).data).toContain("Closed");

  const heartbeat = async () => (await ana.call("POST", `app_proxy/${id}/.berth/heartbeat`)).data;
  await heartbeat();
  const outage = new BerthError({ code: "store_unavailable", message: "The table timed out." });
  const reads = vi.spyOn(Collection.prototype, "get").mockRejectedValue(outage);
  await expect.poll(() => reads.mock.calls.filter(([key]) => key[0] === "all").length).toBeGreaterThan(3);
  expect(await two.visitor().get("login")).toMatchObject({ code: 200, text: expect.stringContaining("Closed") });
  expect(await heartbeat()).toMatchObject({ announcements: [{ text: "Closed" }] });
  reads.mockRestore();
});

it("outlives a restart of a server with its own store", async () => {
  const [dataDir, first] = [scratchDir(), suiteCleanUps()];
  const before = await startBerth({}, { dataDir, cleanUp: first.add });
  await before.script("root").call("POST", PATH, { text: "Closed", maintenance: true }).finally(first.run);
  const after = await startBerth({}, { dataDir });
  expect((await after.script().requestStart()).data).toContain("Closed");
  expect(await textsAt(after)).toEqual(["Closed"]);
});

it("is added to an operator's page that has no place for it, and left to one that has", async () => {
  const login = '<!doctype html><!-- <body> --><html><BODY class="a>b"><h1>Ours</h1></BODY></html>';
  const index =
    '<body><ul data-announcements="own">{% for a in announcements %}<li>{{ a.text }}{% endfor %}</ul>{{ isMaintenance }}';
  const files = { "theme/login.liquid": login, "theme/index.liquid": index };
  const berth = await startBerth({ proxy: { "template-path": "theme" } }, { files });
  expect((await berth.visitor().get("login")).text.replace(/<script.*<\/script>/s, "")).toBe(login);
  await berth.script("root").call("POST", PATH, { text: "<b>$'", maintenance: true });
  expect((await berth.visitor().get("login")).text).toMatch(
    /^<!doctype html><!-- <body> --><html><BODY class="a>b">\s*<link.*&lt;b&gt;\$&#39;.*<\/script>\s*<h1>Ours<\/h1><script.*<\/BODY><\/html>/s,
  );
  expect((await berth.script().get("")).text).toBe('<body><ul data-announcements="own"><li>&lt;b&gt;$&#39;</ul>true');
});
