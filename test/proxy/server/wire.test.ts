import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { echoApp, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { head, WEBSOCKET, wire } from "../../support/wire.ts";

const H2C = { Connection: "Upgrade", Upgrade: "h2c" };
const UNFINISHED = `${head("POST", "/login", { "Content-Length": 100 })}username=`;

describe("one connection", () => {
  const cleanUps = suiteCleanUps();
  let berth;
  let root;
  let cookie;
  beforeAll(async () => {
    berth = await spawnBerth({}, { cleanUp: cleanUps.add });
    const ana = await berth.signIn();
    root = `/app_proxy/${await ana.start()}`;
    cookie = ana.allHeaders();
  });
  afterAll(cleanUps.run);

  async function expectUnharmed() {
    expect((await berth.visitor().fetch("login")).status).toBe(200);
    expect(berth.log()).not.toMatch(/ERROR|Warning/);
  }

  it.each([
    ["a WebSocket behind a page", () => head("GET", "/login") + head("GET", "/x", WEBSOCKET)],
    [
      "a WebSocket behind an app's reply",
      () => head("GET", `${root}/`, cookie) + head("GET", `${root}/`, { ...cookie, ...WEBSOCKET }),
    ],
    [
      "a WebSocket behind a reply of Node's own",
      () => head("GET", "/", { Expect: "x" }) + head("GET", "/x", WEBSOCKET),
    ],
    ["h2c behind a page", () => head("GET", "/login") + head("GET", "/login", H2C)],
    ["a thousand requests at once", () => head("GET", "/login").repeat(1000)],
    ["CONNECT", () => head("GET", "/login") + head("CONNECT", "localhost:1")],
  ])("is closed for %s, and nothing else is", async (_name, bytes) => {
    await wire(berth.port, bytes()).closed;
    await expectUnharmed();
  });

  it("has its pipelined requests take effect in order", async () => {
    const log = (text, query = "") => head("GET", `${root}/log?text=${text}${query}`, cookie);
    const { statuses } = wire(berth.port, log("first", "&delay=100") + log("second"));
    await expect.poll(statuses).toEqual([200, 200]);
    const output = async () => (await berth.script("root").get(`api/proxy/${root.slice(11)}/logs`)).data.join();
    await expect.poll(output).toMatch(/first.*second/);
  });

  it("may name a whole URL", async () => {
    await expect
      .poll(wire(berth.port, head("GET", `http://localhost${root}/x?a`, cookie)).received)
      .toContain('"url":"/x?a"');
  });

  it("may offer h2c with every request", async () => {
    const { socket, statuses } = wire(berth.port, "");
    for (let count = 1; count <= 15; count++) {
      socket.write(head("GET", `${root}/x`, { ...cookie, ...H2C }));
      await expect.poll(statuses, { interval: 5 }).toEqual(Array(count).fill(200));
    }
    await expectUnharmed();
  });

  it.each([[{}], [H2C], [WEBSOCKET]])(
    "gets 431 for 1,001 header lines, and its body is no request: %j",
    async (more) => {
      const hidden = head("GET", "/login");
      const lines = (count) => [
        ...Object.entries({ ...cookie, ...more }).map((pair) => pair.join(": ")),
        ...Array(count - 3 - Object.keys(more).length).fill("a: b"),
        `Content-Length: ${hidden.length}`,
      ];
      for (const count of [1001, 1100, 5000]) {
        const refused = wire(berth.port, head("POST", `${root}/x`, lines(count)) + hidden);
        expect(await refused.closed).toContain("limit of 1,000");
        expect(refused.statuses()).toEqual([431]);
      }
      await expect
        .poll(wire(berth.port, head("POST", `${root}/x`, lines(1000)) + hidden).received)
        .toContain(`"bodyLength":${hidden.length}`);
    },
  );

  it("is told the limit on the size of headers, and on a body", async () => {
    expect(await wire(berth.port, head("GET", "/", { a: "b".repeat(300_000) })).closed).toMatch(
      /^HTTP\/1.1 431.*64 KB/s,
    );
    await expect.poll(wire(berth.port, head("GET", "/login", { a: "b".repeat(65_000) })).statuses).toEqual([200]);
    for (const path of ["/login", "/api/v1/instances"]) {
      const basic = berth.script("root").headers;
      const { received } = wire(
        berth.port,
        head("POST", path, { ...basic, "Content-Type": "application/json", "Content-Length": 2 ** 20 + 1 }),
      );
      await expect.poll(received).toMatch(/^HTTP\/1.1 413.*1 MB/s);
    }
  });

  it("may leave in the middle of a form", async () => {
    const { socket, closed } = wire(berth.port, UNFINISHED);
    await expectUnharmed();
    socket.destroy();
    await closed;
    await expectUnharmed();
  });
});

it("gives a body for Berth 30 seconds, and one for an app as long as it likes", async () => {
  const berth = await startBerth();
  const ana = await berth.signIn();
  const id = await ana.start();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const expecting = { Expect: "100-continue", "Content-Length": 2 };
  const form = wire(berth.port, head("POST", "/login", expecting));
  const upload = wire(berth.port, head("POST", `/app_proxy/${id}/x`, { ...ana.allHeaders(), ...expecting }));
  await Promise.all([once(form.socket, "data"), once(upload.socket, "data")]);
  vi.advanceTimersByTime(30_000);
  vi.useRealTimers();
  expect(await form.closed).toMatch(/408.*30 seconds/s);
  expect(berth.log()).toContain("within 30 seconds");
  upload.socket.write("hi");
  await expect.poll(upload.received).toContain('"body":"hi"');
});

it("caps one user's connections, and frees a place when one closes", async () => {
  const berth = await startBerth({ server: { "max-connections-per-user": 3 } });
  const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
  const path = `app_proxy/${await ana.start()}/x`;
  const opened = await Promise.allSettled(Array.from({ length: 10 }, () => ana.socket(path)));
  const sockets = opened.flatMap(({ value }) => value ?? []);
  expect(sockets).toHaveLength(3);
  expect(await ana.get(path)).toMatchObject({ code: 429, message: expect.stringContaining("3 connections") });
  expect(berth.log().match(/user: ana.*server\.max-connections-per-user/g)).toHaveLength(1);
  expect((await bob.get("app_direct/echo/x")).code).toBe(200);
  sockets[0].close();
  await expect.poll(async () => (await ana.get(path)).code).toBe(200);
});

it.runIf(process.platform === "linux")(
  "serves others while strangers and one user take what files there are",
  async () => {
    const berth = await spawnBerth({}, { prefix: ["sh", "-c", 'ulimit -n 160 && exec "$@"', "sh"] });
    const ana = await berth.signIn("ana");
    const path = `app_proxy/${await ana.start()}/x`;
    const first = await ana.socket(path);
    for (let count = 0; count < 150; count++) await ana.socket(path).catch(() => {});
    const strangers = Array.from({ length: 450 }, (_, index) =>
      wire(berth.port, [UNFINISHED, "GET /", head("GET", "/login")][index % 3]),
    );
    await expect.poll(() => strangers.filter(({ socket }) => socket.closed).length).toBeGreaterThan(350);

    const bob = await berth.signIn("bob");
    expect(await roundTrip(await bob.socket(`app_proxy/${await bob.start()}/x`), "bob")).toBe("bob");
    expect(await roundTrip(first, "ana")).toBe("ana");
    expect(berth.log()).toMatch(/user: ana.*ulimit -n.*limit of 160 open files/s);
    expect(berth.log()).not.toContain("EMFILE");
  },
);

it("ends an event stream with its login, although the app runs on", async () => {
  const berth = await startBerth({ proxy: { specs: [echoApp("echo", { "stop-on-logout": false })] } });
  const ana = await berth.signIn();
  const stream = await ana.fetch(`app_proxy/${await ana.start()}/events?count=100000`);
  await ana.fetch("logout");
  await expect(stream.text()).rejects.toThrow("terminated");
});

it.each([
  ["101", "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n"],
  ["interim replies alone", "HTTP/1.1 102 Processing\r\n\r\n"],
  ["half a head", "HTTP/1.1 200 OK\r\n"],
])("fails a start at its limit when the probe is answered with %s", async (_name, reply) => {
  const app = createServer((socket) => socket.on("error", () => {}).once("data", () => socket.write(reply)));
  await once(app.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void app.close());
  const specs = [{ id: "odd", "service-url": `http://127.0.0.1:${app.address().port}` }];
  const berth = await startBerth({ proxy: { "container-wait-time": 300, "container-wait-timeout": 100, specs } });
  const ana = await berth.signIn();
  const { data } = await ana.requestStart("odd");
  expect((await ana.until(data.id, "Stopped")).end.reason).toBe("start-failed");
});
