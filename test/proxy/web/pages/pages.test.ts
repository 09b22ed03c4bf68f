import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { loadConfig } from "../../../../shared/config/index.ts";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";

const cleanUps = suiteCleanUps();
const files = {
  "logo.svg": "<svg/>",
  "icon.png": "global icon",
  "own.png": "own icon",
  "theme/logout-success.html": "<p>Bye from {{ title }}</p><script>go()</script>",
  "theme/auth-error.liquid": "<p>\n{% iff a %}",
  "theme/login.html": '<html>\n<body>\n<input th:field="${title}">',
  "theme/assets/css/site.css": "body {}",
  "theme/assets/.env": "hidden",
};
const keys = {
  server: { servlet: { "context-path": "/portal" } },
  proxy: {
    title: "#{userId == null ? 'Guests' : userId + ' <at> ' + serverName}",
    "logo-url": "file://#{userId == 'bob' ? 'application.yml' : 'logo.svg'}",
    "favicon-path": "icon.png",
    "template-path": "theme",
    "landing-page": "SingleApp",
    specs: [
      echoApp("echo", { "additional-port-mappings": [{ name: "extra", port: 9000 }] }),
      echoApp("mine", { "access-users": ["ana"], "favicon-path": "own.png", "hide-navbar-on-main-page-link": true }),
      { id: "wiki", "external-url": "https://wiki.example.com/", "access-users": ["ana"] },
    ],
  },
};
const version = "0".repeat(40);
let berth, ana, bob, visitor;

beforeAll(async () => {
  berth = await startBerth(keys, { files, cleanUp: cleanUps.add });
  [ana, bob, visitor] = [berth.script("ana"), berth.script("bob"), berth.visitor()];
});
afterAll(cleanUps.run);

const location = async (user, path) => (await user.fetch(path)).headers.get("location");

describe("the app list", () => {
  it("has the title and logo that the expressions give, and each app's link", async () => {
    const { text } = await ana.get("");
    expect(text).toContain("<title>ana &lt;at&gt; 127.0.0.1</title>");
    expect(text).toContain(`src="data:image/svg+xml;base64,${btoa("<svg/>")}"`);
    expect(text).toContain('href="/portal/app/mine?sp_hide_navbar=true"');
    expect(text).toContain('href="https://wiki.example.com/"');
  });

  it("never puts a file that is no image into a page", async () => {
    expect((await bob.get("app/echo")).text).not.toContain("base64");
  });

  it("is skipped as landing-page says", async () => {
    expect(await location(bob, "")).toBe("/portal/app/echo");
    const specs = [echoApp("first"), echoApp("second")];
    for (const [landing, expected] of [
      ["FirstApp", "/app/first"],
      ["/app/second", "/app/second"],
    ]) {
      const other = await startBerth({ proxy: { "landing-page": landing, specs } });
      expect(await location(other.script(), "")).toBe(expected);
    }
  });
});

describe("the app page", () => {
  it("starts nothing, and passes on the sub-path and the app's part of the query", async () => {
    const { text } = await ana.get("app_i/echo/two/a%20b/c?x=1%262&sp_hide_navbar=true");
    expect(text).toContain("a%20b/c?x=1%262&#34;");
    expect(text).toContain("<title>echo - two</title>");
    expect(text).not.toContain("navbar-menu");
    expect((await ana.get("api/proxy")).data).toEqual([]);
  });

  it("redirects links and extra ports, and refuses the rest", async () => {
    expect(await location(ana, "app/wiki")).toBe("https://wiki.example.com/");
    expect(await location(ana, "app/echo/extra?a=1")).toBe("/portal/app/echo/extra/?a=1");
    for (const path of ["app/mine", "app/wiki", "app/absent", "app_i/echo/%3Cb%3E"]) {
      expect(await bob.get(path)).toMatchObject({ code: 403 });
    }
  });
});

describe("files", () => {
  it("favicons are public, but an app's is for its users", async () => {
    expect(await visitor.get("favicon.ico")).toEqual({ code: 200, text: "global icon" });
    expect(await ana.get(`${version}/favicon/mine`)).toEqual({ code: 200, text: "own icon" });
    expect(await bob.get(`${version}/favicon/echo`)).toEqual({ code: 200, text: "global icon" });
    expect(await bob.get(`${version}/favicon/mine`)).toEqual({ code: 403, text: "" });
  });

  it("Berth's own are compressed, and kept for a year only under this server's version", async () => {
    const [own] = /[\da-f]{40}/.exec((await visitor.get("error")).text);
    const { headers } = await visitor.fetch(`${own}/js/berth.js`, { headers: { "Accept-Encoding": "gzip" } });
    expect(Object.fromEntries(headers)).toMatchObject({
      "content-encoding": "gzip",
      "cache-control": "public, max-age=31536000, immutable",
      vary: expect.stringContaining("Accept-Encoding"),
    });
    const other = await visitor.fetch(`${version}/js/berth.js`);
    expect(other.headers.get("cache-control")).toBe("public, max-age=86400");
  });

  it("assets/ is public, and nothing beside it", async () => {
    for (const path of ["assets/css/site.css", `${version}/assets/css/site.css`]) {
      const { headers } = await visitor.fetch(path);
      expect(headers.get("content-type")).toContain("text/css");
      expect(headers.get("cache-control")).toContain("max-age=86400");
    }
    symlinkSync(join(berth.dir, "application.yml"), join(berth.dir, "theme/assets/link"));
    for (const path of ["..%2Flogin.html", "css%2F..%2F..%2F..%2Fapplication.yml", ".env", "link", "css", "%00"]) {
      expect(await visitor.get(`assets/${path}`)).toMatchObject({ code: 404 });
    }
  });
});

it("has an error page at /error, for anyone", async () => {
  expect(await visitor.get("error")).toEqual({ code: 200, text: expect.stringContaining("Something went wrong") });
});

describe("template-path", () => {
  it("replaces a page, whose own script gets the nonce", async () => {
    expect((await visitor.get("logout-success")).text).toMatch(/^<p>Bye from Guests<\/p><script nonce="[^"]{16,}">/);
  });

  it("falls back to the built-in page for a template that is broken or not supported", async () => {
    expect((await visitor.get("auth-error")).text).toContain("Signing in did not work");
    expect(berth.log()).toContain('Using the built-in page "auth-error"');
    expect((await visitor.get("login")).text).toContain('name="password"');
  });

  it("is checked with the configuration", () => {
    const { warnings } = loadConfig(join(berth.dir, "application.yml"), { env: {} });
    expect(warnings.filter(({ key }) => key === "proxy.template-path")).toMatchObject([
      { message: expect.stringMatching(/auth-error\.liquid, line 2 is not valid Liquid \(tag "iff" not found\)/) },
      { message: expect.stringMatching(/login\.html.*line 3.*th:field/) },
    ]);
  });
});
