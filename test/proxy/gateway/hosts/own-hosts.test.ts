import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { Client, roundTrip } from "../../../support/client.ts";
import { startBerth } from "../../../support/in-process.ts";

const TAB = { accept: "text/html", "sec-fetch-mode": "navigate", "sec-fetch-dest": "document" };
const FRAME = { ...TAB, "sec-fetch-dest": "iframe" };
const cleanUps = suiteCleanUps();
let berth;
let ana;
let id;
let sibling;
let cookie;

const originOf = (instanceId) => `http://app-${instanceId}.apps.test:${berth.port}`;

/** Asks Berth for a URL of any host name. */
async function ask(url, headers = {}, method = "GET") {
  const { host, port, pathname, search } = new URL(url, berth.url);
  const options = { host: "127.0.0.1", port, path: pathname + search, method, agent: false };
  const [reply] = await once(request({ ...options, headers: { host, ...headers } }).end(), "response");
  return { status: reply.statusCode, headers: reply.headers, body: await text(reply) };
}

const ticketUrl = async (user, instanceId, path = "") =>
  (await ask(`app_proxy/${instanceId}/${path}`, user.allHeaders(TAB))).headers.location;

const passOf = async (user, instanceId, headers = TAB) =>
  (await ask(await ticketUrl(user, instanceId), headers)).headers["set-cookie"][0].split(";")[0];

beforeAll(async () => {
  const specs = [
    echoApp("echo", { "max-instances": -1, "stop-on-logout": false }),
    echoApp("old", { "own-host": false }),
  ];
  berth = await startBerth(
    { proxy: { "app-domain": "*.Apps.test", "heartbeat-timeout": -1, specs } },
    { cleanUp: cleanUps.add },
  );
  ana = await berth.signIn("ana");
  [id, sibling] = await Promise.all([ana.start("echo"), ana.start("echo", "second")]);
  cookie = await passOf(ana, id);
});
afterAll(cleanUps.run);

describe("the hand-over", () => {
  it("takes the owner to the same path on the instance's host, with a cookie for that host alone", async () => {
    const entered = await ask(await ticketUrl(ana, id, "a/b?c=%2F"), TAB);
    expect(entered.headers["set-cookie"]).toEqual([
      expect.stringMatching(/^BERTH_SESSION_APP=[\w-]+; Path=\/; HttpOnly; SameSite=Lax$/),
    ]);
    const checked = await ask(originOf(id) + entered.headers.location, { ...TAB, cookie });
    expect(checked.headers.location).toBe(`${originOf(id)}/a/b?c=%2F`);
    const { url, headers, env } = JSON.parse((await ask(checked.headers.location, { cookie })).body);
    expect([url, env.SHINYPROXY_PUBLIC_PATH]).toEqual(["/a/b?c=%2F", "/"]);
    expect([headers["x-sp-userid"], headers.cookie]).toEqual(["ana", undefined]);
  });

  it("honours a ticket once, at its own host, within a minute", async () => {
    const url = await ticketUrl(ana, id);
    expect((await ask(url.replace(id, sibling), TAB)).status).toBe(403);
    const replies = await Promise.all(Array.from({ length: 10 }, () => ask(url, TAB)));
    expect(replies.map(({ status }) => status).sort()).toEqual([302, ...Array(9).fill(403)]);

    const late = await ticketUrl(ana, id);
    vi.setSystemTime(Date.now() + 61_000);
    onTestFinished(() => vi.useRealTimers());
    expect((await ask(late, TAB)).status).toBe(403);
  });

  it("gives another user no ticket", async () => {
    expect(await ticketUrl(await berth.signIn("bob"), id)).toBe("/app/echo/");
  });

  it("lets the app page's image fetch the cookie, for the owner's browser alone, and reach nothing else", async () => {
    const IMAGE = { "sec-fetch-mode": "no-cors", "sec-fetch-dest": "image", "sec-fetch-site": "same-site" };
    const begin = (user) => ask(`api/proxy/${id}/host`, user.allHeaders({ ...IMAGE, "sec-fetch-site": "same-origin" }));
    for (const other of [await berth.signIn("bob"), await berth.signIn("root"), berth.script()])
      expect((await begin(other)).status).toBe(403);
    const { headers } = await ask((await begin(ana)).headers.location, IMAGE);
    const pass = { ...IMAGE, cookie: headers["set-cookie"][0].split(";")[0] };
    expect((await ask(originOf(id) + headers.location, pass)).headers["content-type"]).toBe("image/svg+xml");
    expect((await ask(originOf(id) + headers.location, IMAGE)).status).toBe(400);
    expect((await ask(`${originOf(id)}/x`, pass)).status).toBe(403);
  });

  it("has a browser drop what it holds for a host at the portal's word, and at no other app's", async () => {
    const image = { "sec-fetch-mode": "no-cors", "sec-fetch-dest": "image", "sec-fetch-site": "same-site" };
    const cleared = async (from) => (await ask(`${originOf(id)}/.berth/forget`, { ...image, ...from })).headers;
    expect((await cleared({ referer: berth.url }))["clear-site-data"]).toBe('"cache", "storage"');
    for (const from of [{ referer: `${originOf(sibling)}/` }, {}])
      expect(await cleared(from)).not.toHaveProperty("clear-site-data");
  });

  it("explains a refused cookie, and leads nowhere but to its own host", async () => {
    const url = `${originOf(id)}/.berth/check?to=`;
    expect(await ask(`${url}/`, TAB)).toMatchObject({ status: 400, body: expect.stringContaining("cookie") });
    for (const to of ["//other.test", "@other.test", "https://other.test"]) {
      expect(new URL((await ask(url + to, { cookie })).headers.location).origin).toBe(originOf(id));
    }
  });

  it("makes every cookie fit for a frame of another site", async () => {
    const pass = await passOf(ana, id, { ...FRAME, "sec-fetch-site": "cross-site" });
    const { headers } = await ask(`${originOf(id)}/x?header=Set-Cookie:a=1;Domain=apps.test`, { cookie: pass });
    expect(headers["set-cookie"]).toEqual(["a=1; SameSite=None; Secure; Partitioned"]);
  });

  it("ends with the login, open sockets included", async () => {
    const again = await berth.signIn("root");
    const own = await again.start("echo");
    const pass = await passOf(again, own);
    const socket = await new Client(berth.url).socket("ws", { host: new URL(originOf(own)).host, cookie: pass });
    expect(await roundTrip(socket, "hello")).toBe("hello");
    await Promise.all([once(socket, "close"), again.fetch("logout")]);
    expect((await ask(originOf(own), { cookie: pass })).body).toContain("shinyproxy_authentication_required");
    const next = await passOf(await berth.signIn("root"), own);
    expect((await ask(originOf(own), { cookie: `${pass}; ${next}` })).status).toBe(200);
  });

  it("sends a browser without a pass to the portal, and a bookmark of an ended instance to the app", async () => {
    expect((await ask(`${originOf(id)}/a?b`, TAB)).headers.location).toBe(`${berth.url}app_proxy/${id}/a?b`);
    const ended = await ana.start("echo", "brief");
    await ana.stop(ended);
    const { location } = (await ask(`${originOf(ended)}/a?b`, TAB)).headers;
    expect((await ask(location, ana.allHeaders(TAB))).headers.location).toBe("/app_i/echo/brief/a?b");
  });
});

describe("an instance's host", () => {
  it("takes no cookie but its own, and is not put off by planted ones", async () => {
    const others = [await passOf(ana, sibling), ana.allHeaders().cookie, "BERTH_SESSION_APP=junk"];
    for (const other of others) expect((await ask(originOf(id), { cookie: other })).status).toBe(410);
    expect((await ask(originOf(id), { cookie: [...others, cookie].join("; ") })).status).toBe(200);
  });

  it("has none of the portal's routes, and lets only the portal frame it", async () => {
    const { body, headers } = await ask(`${originOf(id)}/api/proxy`, { cookie });
    expect(JSON.parse(body).url).toBe("/api/proxy");
    expect(headers["content-security-policy"]).toBe(`frame-ancestors 'self' ${new URL(berth.url).origin}`);
  });
});

describe("a request made by another instance's page", () => {
  const sameSite = { "sec-fetch-site": "same-site" };
  const kinds = () => ({
    fetch: ["POST", { ...sameSite, "sec-fetch-mode": "cors", origin: originOf(sibling) }],
    "image without a referrer": ["GET", { ...sameSite, "sec-fetch-mode": "no-cors" }],
    "form without a referrer": ["POST", { ...sameSite, ...TAB, origin: "null" }],
    frame: ["GET", { ...sameSite, ...FRAME, referer: `${originOf(sibling)}/` }],
    "fetch over plain HTTP": ["GET", { origin: originOf(sibling) }],
    "form over plain HTTP": ["POST", { origin: "null" }],
  });

  it("is refused by the instance and by the portal, although the browser sends their cookies", async () => {
    for (const [kind, [method, headers]] of Object.entries(kinds())) {
      const replies = [
        await ask(originOf(id), { ...headers, cookie }, method),
        await ask(`heartbeat/${id}`, ana.allHeaders(headers), method),
        await ask("app_direct/old/", ana.allHeaders(headers), method),
      ];
      expect([kind, ...replies.map(({ status }) => status)]).toEqual([kind, 403, 403, 403]);
    }
    const headers = { host: new URL(originOf(id)).host, cookie, origin: originOf(sibling) };
    await expect(new Client(berth.url).socket("ws", headers)).rejects.toThrow("403");
  });

  it("passes when it is a link", async () => {
    const link = { ...sameSite, ...TAB, referer: `${originOf(sibling)}/` };
    expect((await ask(originOf(id), { ...link, cookie })).status).toBe(200);
    expect((await ask("/", ana.allHeaders(link))).status).toBe(200);
  });
});

it("gives the users of a shared container a host and an identity each", async () => {
  const specs = [echoApp("shared", { "minimum-seats-available": 1, "seats-per-container": 3 })];
  const other = await startBerth({ proxy: { "app-domain": "apps.test", specs } });
  const seen = [];
  for (const name of ["ana", "bob"]) {
    const user = await other.signIn(name);
    const seat = await user.start("shared");
    const root = new URL((await user.get(`api/proxy/${seat}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH, other.url);
    const entrance = new URL((await ask(root, user.allHeaders(TAB))).headers.location);
    const pass = (await ask(entrance, TAB)).headers["set-cookie"][0].split(";")[0];
    const { headers, pid, env } = JSON.parse((await ask(entrance.origin, { cookie: pass })).body);
    expect([entrance.hostname, headers["x-sp-userid"], env.SHINYPROXY_PUBLIC_PATH]).toEqual([
      `app-${seat}.apps.test`,
      name,
      "/",
    ]);
    seen.push(pid);
  }
  expect(seen[0]).toBe(seen[1]);
});

it("follows the public URL, with cookies that no other host can plant", async () => {
  const other = await startBerth({
    server: { servlet: { session: { cookie: { name: "__Host-berth" } } } },
    proxy: { "public-url": "https://berth.test", "app-domain": "apps.test" },
  });
  const user = await other.signIn("ana");
  const own = await user.start("echo");
  const entrance = new URL((await ask(`${other.url}app_proxy/${own}/`, user.allHeaders(TAB))).headers.location);
  expect(entrance.origin).toBe(`https://app-${own}.apps.test`);
  const { headers } = await ask(new URL(entrance.pathname + entrance.search, other.url), {
    ...TAB,
    host: entrance.host,
  });
  expect(headers["set-cookie"][0]).toMatch(/^__Host-berth_APP=[^;]+; Path=\/; HttpOnly; Secure; SameSite=Lax$/);
});

describe("the portal", () => {
  it("still serves the instance to scripts, where its pages can run nothing", async () => {
    const { runtimeValues } = (await ana.get(`api/proxy/${id}`)).data;
    const reply = await berth.script().fetch(`${runtimeValues.SHINYPROXY_PUBLIC_PATH}page`);
    expect([reply.status, reply.headers.get("content-security-policy")]).toEqual([200, "sandbox"]);
    expect(runtimeValues.BERTH_APP_HOST).toBe(`app-${id}.apps.test`);
  });

  it("serves an app that has opted out under its sub-path", async () => {
    const old = await ana.start("old");
    expect((await ask(`app_proxy/${old}/`, ana.allHeaders(TAB))).body).toContain("Echo app");
    expect((await ask(originOf(old), TAB)).status).toBe(410);
  });
});
