import { describe, expect, it } from "vitest";
import { allowingFrames, allowingPortal } from "../../../../proxy/gateway/serving/framing.ts";
import {
  hostOnly,
  partitioned,
  rewriteCookiePath,
  rewriteLinks,
  rewriteLocation,
  rewriteRefresh,
} from "../../../../proxy/gateway/serving/path-rewrite.ts";

const mount = (changes) => ({
  prefix: "/p/1",
  base: "",
  keepsPrefix: false,
  origin: "https://berth.example",
  upstream: "http://10.0.0.5:3838",
  isPortalPath: (path) => path === "/logout",
  ...changes,
});
const STRIPPED = mount();
const BELOW = mount({ base: "/app" });
const KEPT = mount({ base: "/p/1", keepsPrefix: true });
const ROOT = mount({ prefix: "", base: "/app" });

it.each([
  ["0; url=/x", "0; url=/p/1/x"],
  ["0;URL='/x?a=1'", "0;URL='/p/1/x?a=1'"],
  ["1.5, /x", "1.5, /p/1/x"],
  ['0 url = "http://10.0.0.5:3838/x"', '0 url = "https://berth.example/p/1/x"'],
  ["5", "5"],
  ["0; url=next", "0; url=next"],
])("rewrites Refresh: %s", (refresh, rewritten) => {
  expect(rewriteRefresh(refresh, STRIPPED)).toBe(rewritten);
});

it("rewrites the targets of Link, and not its titles", () => {
  expect(rewriteLinks('</a.css>; rel=preload; title="</b>", <//cdn.example/c>', STRIPPED)).toBe(
    '</p/1/a.css>; rel=preload; title="</b>", <//cdn.example/c>',
  );
});

describe("a redirect", () => {
  it.each([
    ["/login?next=/a", "/p/1/login?next=/a", STRIPPED],
    ["/", "/p/1/", STRIPPED],
    ["/p/12", "/p/1/p/12", STRIPPED],
    ["http://berth.example/home", "https://berth.example/p/1/home", STRIPPED],
    ["https://BERTH.example:443?a", "https://berth.example/p/1/?a", STRIPPED],
    ["http://10.0.0.5:3838/p/1/x", "https://berth.example/p/1/x", STRIPPED],
    ["/app/x", "/p/1/x", BELOW],
    ["/app?a", "/p/1/?a", BELOW],
    ["/forgot", "/p/1/forgot", KEPT],
    ["/app/x", "/x", ROOT],
  ])("to %s goes to %s", (location, rewritten, where) => {
    expect(rewriteLocation(location, where)).toBe(rewritten);
  });

  it.each([
    ["next", STRIPPED],
    ["?a=1", STRIPPED],
    ["/p/1/x", STRIPPED],
    ["/p/1/x", KEPT],
    ["/logout", STRIPPED],
    ["/elsewhere", BELOW],
    ["//idp.example/login", STRIPPED],
    ["https://berth.example.org/", STRIPPED],
    ["https://berth.example:8443/", STRIPPED],
  ])("to %s stays", (location, where) => {
    expect(rewriteLocation(location, where)).toBe(location);
  });
});

describe("a cookie", () => {
  it.each([
    ["a=1; Path=/; HttpOnly", "a=1; Path=/p/1/; HttpOnly", STRIPPED],
    ["a=1;path=/api", "a=1;path=/p/1/api", STRIPPED],
    ["a=1; Path=/p/1", "a=1; Path=/p/1", KEPT],
    ["a=1; Path=/", "a=1; Path=/p/1/", KEPT],
    ["a=1; Path=/app/", "a=1; Path=/p/1/", BELOW],
    ["a=1; Path=/app", "a=1; Path=/", ROOT],
    ["path=/x", "path=/x", STRIPPED],
    ["__Host-a=1; Path=/; Secure", "__Host-a=1; Path=/; Secure", STRIPPED],
  ])("%s becomes %s", (cookie, rewritten, where) => {
    expect(rewriteCookiePath(cookie, where)).toBe(rewritten);
  });

  it("can be tied to its host and to its frame", () => {
    expect(partitioned(hostOnly("a=secure; Domain=example; secure; SameSite=Lax; Path=/"))).toBe(
      "a=secure; Path=/; SameSite=None; Secure; Partitioned",
    );
  });
});

describe("a policy", () => {
  const CSP = "content-security-policy";

  it.each([
    ["default-src 'self'; Frame-Ancestors 'none'; img-src *;", "default-src 'self'; img-src *"],
    ["frame-ancestors 'none', script-src 'self'", "script-src 'self'"],
    ["frame-ancestors", undefined],
    ["img-src frame-ancestors.example", "img-src frame-ancestors.example"],
  ])("%s loses only its ban on framing", (policy, left) => {
    expect(allowingFrames(CSP, policy)).toBe(left);
  });

  it("admits the portal where it admits its own origin, and nowhere else", () => {
    const edit = (name, value) => allowingPortal(name, value, "https://p");
    expect(edit(CSP, "frame-ancestors 'self'; img-src 'self'")).toBe(
      "frame-ancestors 'self' https://p; img-src 'self'",
    );
    expect(edit(CSP, "frame-ancestors 'none'")).toBe("frame-ancestors 'none'");
    expect([edit("x-frame-options", "SameOrigin"), edit("x-frame-options", "DENY")]).toEqual([undefined, "DENY"]);
  });
});
