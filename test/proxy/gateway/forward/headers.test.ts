import { describe, expect, it } from "vitest";
import { decodeHeaders } from "../../../../proxy/http/raw-headers.ts";
import { rig } from "./rig.ts";

/** The headers that the app gets for those sent. */
async function received(headers, settings) {
  const { ask } = await rig((req, res) => res.end(JSON.stringify(req.headers)), settings);
  return JSON.parse((await ask({ headers })).text);
}

/** The headers that the browser gets for those that the app sends. */
async function returned(headers, settings, { status = 200, method = "GET" } = {}) {
  const { ask } = await rig((_req, res) => res.writeHead(status, headers).end(Buffer.from("ok")), settings);
  return (await ask({ method })).headers;
}

describe("request headers", () => {
  it("keeps Host and Origin, and says once where the request came from", async () => {
    const sent = { Host: "apps.example:8443", Origin: "https://apps.example:8443", Authorization: "Bearer app" };
    const forged = { "X-Forwarded-For": "1.1.1.1", X_Forwarded_Host: "x", Forwarded: "for=x", "X-Real-IP": "1.1.1.1" };
    expect(await received({ ...sent, ...forged, "X-Forwarded-Prefix": "/x" })).toEqual({
      connection: "keep-alive",
      host: "apps.example:8443",
      origin: "https://apps.example:8443",
      authorization: "Bearer app",
      "x-forwarded-for": "203.0.113.7",
      "x-forwarded-host": "apps.example:8443",
      "x-forwarded-port": "8443",
      "x-forwarded-proto": "https",
      "x-forwarded-server": "apps.example",
      "x-sp-userid": "ana",
    });
  });

  it("gives the scheme's port when the host has none", async () => {
    expect(await received({ Host: "[::1]" })).toMatchObject({
      "x-forwarded-port": "443",
      "x-forwarded-server": "[::1]",
    });
  });

  it("drops the identity that a client claims, in any spelling, and the credentials meant for Berth", async () => {
    const names = ["X-SP-UserId", "x_sp_userid", "X-SP_UserGroups", "X-Sp-Other", "X_Team", "x-team", "Authorization"];
    const settings = { headers: [["X-Team", "blue"]], dropAuthorization: true };
    const headers = await received(Object.fromEntries(names.map((name) => [name, "forged"])), settings);
    expect(Object.values(headers)).not.toContain("forged");
    expect(headers["x-team"]).toBe("blue");
  });

  it("still knows a forged name after more names than it remembers", async () => {
    const { ask } = await rig((req, res) => res.end(req.rawHeaders.join()));
    for (const round of ["a", "b"]) {
      const filler = Array.from({ length: 600 }, (_, index) => [`${round}${index}`, "1"]).flat();
      const long = `X_SP_${"x".repeat(100)}`;
      const headers = ["Host", "a", ...filler, "__proto__", "kept", "X_SP_UserId", "forged", long, "forged"];
      const { text } = await ask({ headers });
      expect(text).toContain(`${round}599,1,__proto__,kept,X-Forwarded-For`);
    }
  });

  it("ends hop-by-hop headers, and lets Connection remove none of Berth's", async () => {
    const connection = "X-Hop, X-SP-UserId, X-Forwarded-For, Host";
    const headers = await received({ Connection: connection, "X-Hop": "no", TE: "no", "Proxy-Authorization": "no" });
    expect(Object.values(headers)).not.toContain("no");
    expect(headers).toMatchObject({ "x-sp-userid": "ana", "x-forwarded-for": "203.0.113.7" });
  });

  it("lets configured headers replace the host, but not the framing", async () => {
    const headers = Object.entries({ Host: "inner", "X-Forwarded-Proto": "http", "Transfer-Encoding": "chunked" });
    expect(await received({}, { headers })).toMatchObject({ host: "inner", "x-forwarded-proto": "http" });
  });

  it.each([
    ["José 100%", "José 100%"],
    ["李, é 5%", "%E6%9D%8E, %C3%A9 5%25"],
    ["a\r\nX-Admin: 1", "a%0D%0AX-Admin: 1"],
    ["😀\ud800", "%F0%9F%98%80%EF%BF%BD"],
  ])("sends %j as %j", async (value, sent) => {
    expect((await received({}, { headers: [["X-SP-UserId", value]] }))["x-sp-userid"]).toBe(sent);
  });

  it("gives each user of one container their own identity over a shared connection", async () => {
    const settings = { headers: [] };
    const { ask } = await rig((req, res) => res.end(req.headers["x-sp-userid"]), settings);
    for (const user of ["ana", "ben", "ana"]) {
      settings.headers[0] = ["X-SP-UserId", user];
      expect((await ask()).text).toBe(user);
    }
  });
});

describe("cookies", () => {
  it.each([
    ["berth=s", undefined],
    ["a=1; berth=s; berth_state=t; b=2", "a=1; b=2"],
    ["berth =s;a=berth; berthing=1", "a=berth; berthing=1"],
    ['a="x y";b=%zz;;c', 'a="x y";b=%zz;;c'],
  ])("of %j, the app gets %j", async (sent, got) => {
    expect((await received({ Cookie: sent })).cookie).toBe(got);
  });

  it("lets an app set its own cookies and none of Berth's", async () => {
    const own = [
      "a=1; Path=/; SameSite=None; Secure",
      "b=berth=2; Expires=Wed, 21 Oct 2037 07:28:00 GMT",
      "berthing=1",
    ];
    const berths = ["berth=x; Path=/app", "berth\t=x", "berth_state=x", "=berth=x", " = berth=x", "berth; Path=/"];
    expect((await returned({ "Set-Cookie": [...berths, ...own] }))["set-cookie"]).toEqual(own);
  });

  it.each([
    ['"cookies"', undefined],
    ['"cache", "cookies"', '"cache"'],
    ['"*"', '"cache", "storage"'],
  ])("turns Clear-Site-Data: %s into %s", async (sent, got) => {
    expect((await returned({ "Clear-Site-Data": sent }))["clear-site-data"]).toBe(got);
  });
});

describe("reply headers", () => {
  it("are decoded whether or not they came in one read", () => {
    const [one, other] = ["a: \xe9, b: 2", "elsewhere"].map((text) => Buffer.alloc(text.length, text, "latin1"));
    const views = [one.subarray(0, 1), one.subarray(3, 4), one.subarray(6, 7)];
    expect(decodeHeaders([...views, one.subarray(9)])).toEqual(["a", "é", "b", "2"]);
    expect(decodeHeaders([...views, other])).toEqual(["a", "é", "b", "elsewhere"]);
    expect(decodeHeaders([views[0], other, views[2], views[1]])).toEqual(["a", "elsewhere", "b", "é"]);
  });

  it("ends hop-by-hop headers", async () => {
    const headers = await returned({ Connection: "X-Hop", "X-Hop": "no", "Proxy-Authenticate": "no", "X-End": "yes" });
    expect(Object.values(headers)).not.toContain("no");
    expect(headers["x-end"]).toBe("yes");
  });

  it.each([[{ "Content-Length": 2 }], [{}]])("keeps the bytes of a file name, with %j", async (length) => {
    const disposition = Buffer.from('attachment; filename="é李.csv"').toString("latin1");
    const lines = Object.entries({ ...length, "Content-Disposition": disposition }).map((pair) => pair.join(": "));
    const { ask } = await rig((req) => req.socket.end(`HTTP/1.1 200 OK\r\n${lines.join("\r\n")}\r\n\r\nok`, "latin1"));
    expect((await ask()).headers["content-disposition"]).toBe(disposition);
  });

  const NO_CACHE = ["no-cache, no-store, max-age=0, must-revalidate", "no-cache", "0"];
  const A_DAY = ["max-age=86400", undefined, undefined];
  it.each([
    ["Passthrough", "text/css", {}, ["public", "x", "1"]],
    ["EnforceNoCache", "text/css", {}, NO_CACHE],
    ["EnforceCacheAssets", "text/css; charset=utf-8", {}, A_DAY],
    ["EnforceCacheAssets", "font/woff2", {}, A_DAY],
    ["EnforceCacheAssets", "application/javascript", {}, A_DAY],
    ["EnforceCacheAssets", "text/html", {}, NO_CACHE],
    ["EnforceCacheAssets", "text/css", { method: "POST" }, NO_CACHE],
    ["EnforceCacheAssets", "text/css", { status: 500 }, NO_CACHE],
  ])("%s, for %s %j", async (cacheHeadersMode, type, options, expected) => {
    const sent = { "Content-Type": type, "Cache-Control": "public", Pragma: "x", Expires: "1" };
    const headers = await returned(sent, { cacheHeadersMode }, options);
    expect([headers["cache-control"], headers.pragma, headers.expires]).toEqual(expected);
  });
});
