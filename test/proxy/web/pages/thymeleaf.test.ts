import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { tryTemplates } from "../../../../proxy/web/pages/try-templates.ts";
import { packagePath } from "../../../../shared/base/package-path.ts";
import { loadConfig } from "../../../../shared/config/index.ts";
import { changeApp } from "../../../../shared/publishing/settings.ts";
import { echoApp, suiteCleanUps, testConfig, testUsers } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { actor, publish, publishingKeys } from "../../../support/publishing.ts";
import { scratchDir } from "../../../support/scratch.ts";

const MARKUP = `"'><img src=x onerror=go()>[[7 * 7]]</script>`;
const LOGO = `<svg>${"<g/>".repeat(300_000)}</svg>`;

const INDEX = `<html xmlns:th="http://www.thymeleaf.org"><head></head><body>
<p id="user" sec:authentication="name"></p>
<p id="query" th:utext="\${request.getParameter('q')}" th:title="\${param.q != null ? param.q[0] == param.q.toString() : param.other}"></p>
<p id="cookie" th:text="\${request.getHeader('cookie')} ?: (\${#request.getHeader('Authorization')} ?: 'none')"></p>
<p id="settings">[[\${@environment.getProperty('proxy.authentication')}]] [[\${@environment.getProperty('proxy.users[0].password', 'withheld')}]]</p>
<p id="apps"><b th:each="app : \${apps}" th:utext="|\${app.id}=\${app.displayName}=\${app.description};|"></b></p>
<p id="others" th:text="\${@thymeleaf.getAllUnauthorizedApps().![id]}"></p>
<p id="gone" th:text="\${displayAppLogos == null and container == null}"></p>
<img th:src="\${logo}">
<script th:inline="javascript">const all = [[\${@thymeleaf.getAllApps()}]], me = [[\${#authentication.name}]];</script>
</body></html>`;

const cleanUps = suiteCleanUps();
let berth;

beforeAll(async () => {
  const secrets = {
    "container-env": { KEY: "hush-env" },
    "http-headers": { Authorization: "hush-header" },
    "container-args": ["hush-argument"],
    "docker-registry-password": "hush-registry",
    "access-expression": "#{'hush-rule' != ''}",
    parameters: {
      definitions: [
        { id: "db", "default-value": "hush-value", "value-names": [{ value: "hush-value", name: "Main" }] },
      ],
      "value-sets": [{ values: { db: ["hush-value"] } }],
      template: '<script th:inline="javascript">const form = [[${parameterDefinitions}]], all = [[${apps}]];</script>',
    },
  };
  const keys = await publishingKeys(
    {},
    {
      "template-path": "theme",
      "logo-url": "file://logo.svg",
      users: [...testUsers, { name: MARKUP, password: "secret" }],
      specs: [
        echoApp("echo", { description: "R&D, p < 1", ...secrets }),
        echoApp("named", { "display-name": "<b>Bold</b>", description: "<i>a</i><script>b</script>" }),
        echoApp("closed", { "access-groups": ["admins"] }),
      ],
    },
  );
  const files = {
    "logo.svg": LOGO,
    "theme/index.html": INDEX,
    "theme/login.html": '<html>\n<form th:action="@{/login}" method="post">\n<input th:field="*{name}"></form>',
    "theme/error.html": Buffer.from(
      '<p th:text="|Données ${response.getStatus()} ${T(java.time.Year).now().value > 2000}|">',
      "latin1",
    ),
    "theme/logout-success.html": '<p th:text="${title.nothing}"></p>',
  };
  berth = await startBerth(keys, { files, cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

const part = (html, id) => new RegExp(`<p id="${id}"[^>]*>(.*?)</p>`, "s").exec(html)[1];

describe("a Thymeleaf page", () => {
  it("sees apps as ShinyProxy shows them, and none of their secrets", async () => {
    const ana = berth.script("ana");
    const { text } = await ana.get("");
    expect(berth.log()).not.toContain('page "index"');
    expect(part(text, "apps")).toBe("<b>echo=null=R&D, p < 1;</b><b>named=<b>Bold</b>=<i>a</i>;</b>");
    expect([part(text, "others"), part(text, "gone")]).toEqual(["[closed]", "true"]);
    expect([part(text, "cookie"), part(text, "settings")]).toEqual(["none", "simple withheld"]);
    const form = (await ana.get("app/echo")).text;
    expect(form).toMatch(/const form = \[\{"id":"db".*"defaultValue":"Main"/);
    expect(text).toMatch(/const all = \[\{.*"id":"echo"/);
    expect(text + form).not.toContain("hush");
  });

  it("keeps a user's and a publisher's text as text, even in th:utext", async () => {
    const { services } = berth;
    const { app } = await publish(services, "site", { "index.html": "Hello" });
    await changeApp(services, actor(), app, { title: MARKUP, description: MARKUP });
    const pages = [
      await berth.script("ana").get(""),
      await berth.script(MARKUP, "secret").get(`?q=${encodeURIComponent(MARKUP)}`),
    ];
    expect(part(pages[0].text, "apps")).toContain("site=&quot;&#39;&gt;&lt;img");
    for (const id of ["user", "query"]) expect(part(pages[1].text, id)).toContain("&lt;img src=x");
    expect(pages[1].text).toContain('<p id="query" title="true">');
    expect(part(pages[1].text, "others")).toBe("[closed]");
    for (const { text } of pages) {
      // Within a script, only the end tag would be markup.
      expect(text.replace(/<script.*?<\/script>/gs, "")).not.toMatch(/<img src=x|go\(\)>|>49</);
    }
  });

  it("is read as Windows saves it, and knows the reply's status", async () => {
    const page = await berth.script("ana").fetch("nowhere", { headers: { accept: "text/html" } });
    expect(await page.text()).toContain("<p>Données 404 true");
  });

  it("holds a logo of any size", async () => {
    const { text } = await berth.script("bob").get("");
    expect(text.includes(`<img src="data:image/svg+xml;base64,${Buffer.from(LOGO).toString("base64")}">`)).toBe(true);
  });

  it("gives way to the built-in page where it is not supported, or fails", async () => {
    expect((await berth.visitor().get("login")).text).toContain('<label for="password">');
    expect((await berth.visitor().get("logout-success")).text).toContain("css/berth.css");
    expect(berth.log()).toMatch(/Using the built-in page "logout-success".*line 1.*"nothing"/);
  });
});

describe("ShinyProxy's addresses", () => {
  const version = "0".repeat(40);
  it.each([
    ["css/bootstrap.css", "bootstrap/dist/css/bootstrap.min.css"],
    [`${version}/js/bootstrap.js`, "bootstrap/dist/js/bootstrap.min.js"],
    ["webjars/bootstrap/3.3.7/css/bootstrap.min.css", "bootstrap/dist/css/bootstrap.min.css"],
    ["fonts/glyphicons-halflings-regular.woff2", "bootstrap/dist/fonts/glyphicons-halflings-regular.woff2"],
    [`${version}/webjars/jquery/3.7.1/jquery.min.js`, "jquery/dist/jquery.min.js"],
    [
      "webjars/fontawesome/4.7.0/fonts/fontawesome-webfont.woff2?v=4.7.0",
      "font-awesome/fonts/fontawesome-webfont.woff2",
    ],
    ["webjars/handlebars/4.7.7/handlebars.runtime.min.js", "handlebars/dist/handlebars.runtime.min.js"],
  ])("%s is the package's own file, without a login", async (path, file) => {
    const bytes = Buffer.from(await (await berth.visitor().fetch(path)).arrayBuffer());
    expect(bytes.equals(readFileSync(packagePath("node_modules", file)))).toBe(true);
  });

  it.each([
    "webjars/bootstrap/5.3.0/css/bootstrap.css",
    "webjars/jquery/..%2F..%2Fcli.js",
    "webjars/datatables/1/x.js",
  ])("%s is not there", async (path) => expect((await berth.visitor().get(path)).code).toBe(404));
});

describe("berth check", () => {
  async function warningsOf(files, proxy = {}) {
    const dir = scratchDir({
      "application.yml": stringify(testConfig({ proxy: { "template-path": ".", ...proxy } })),
      ...files,
    });
    const { config, warnings } = loadConfig(join(dir, "application.yml"), { env: {} });
    return [...warnings, ...(await tryTemplates(config))]
      .filter(({ key }) => /template/.test(key))
      .map(({ message }) => message);
  }

  it.each(["full", "navbar", "old", "bare", "latest"])("finds nothing in the set %s", async (name) => {
    expect(await warningsOf({}, { "template-path": packagePath("test/support/themes", name) })).toEqual([]);
  });

  it("names a fragment's fault once, with its line and the pages that it costs", async () => {
    const navbar = '<nav th:fragment="navbar">\n\n<p th:text="${@mailer.host}"></p></nav>';
    expect(await warningsOf({ "fragments/navbar.html": navbar })).toEqual([
      expect.stringMatching(
        /^In fragments\/navbar\.html, line 3: .*@mailer.* the built-in index and app pages are used/,
      ),
    ]);
  });

  it("names what only a render shows", async () => {
    const index = `<p th:text="\${@environment.getProperty('proxy.banner')}"></p>
      <p th:each="app : \${apps}" th:text="\${app.containerSpecs[0].env}"></p>`;
    expect(await warningsOf({ "index.html": index })).toEqual([
      expect.stringMatching(/^In index\.html, line 2: .*"env".* the built-in index page is used/),
      expect.stringMatching(/@environment.*proxy\.banner/),
    ]);
  });

  it("passes over what cannot be read in the folder", async () => {
    const folder = scratchDir({ "index.html": '<p th:replace="~{parts/a}">', "parts/a.html": "A" });
    symlinkSync("loop", join(folder, "parts/loop"));
    expect(await warningsOf({}, { "template-path": folder })).toEqual([]);
  });

  it("names a variable that the page never has", async () => {
    expect(await warningsOf({ "index.html": '<p th:text="${proxy.id}"></p>' })).toEqual([
      expect.stringMatching(/^In index\.html, line 1: This page has no variable "proxy"/),
    ]);
  });

  it("does not blame a template for its own sample user", async () => {
    const index = `<p th:text="\${#authentication.principal.attributes['name'].trim()}"></p>`;
    const parts = `<p th:text="\${#authentication.name.split('@')[1] + #authentication.authorities[0]}"></p>`;
    expect(await warningsOf({ "index.html": parts })).toEqual([]);
    expect(await warningsOf({ "index.html": index })).toEqual([]);
  });

  it("says that an admin page is not used, and prefers Liquid to Thymeleaf of the same name", async () => {
    const files = { "admin.html": '\n<p th:text="a">', "index.html": '<p th:field="a">', "index.liquid": "Hello" };
    expect(await warningsOf(files)).toEqual([expect.stringMatching(/^In admin\.html, line 2: .*not used/)]);
  });
});
