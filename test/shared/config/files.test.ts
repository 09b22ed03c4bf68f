import { join, relative } from "node:path";
import { describe, expect, it } from "vitest";
import { formatProblem, loadConfig, requireConfig } from "../../../shared/config/index.ts";
import { configOf, resultOf } from "../../support/config.ts";
import { scratchDir } from "../../support/scratch.ts";

function load(files, env = {}, main = "application.yml") {
  const folder = scratchDir(files);
  const result = loadConfig(join(folder, main), { env });
  return {
    ...result,
    files: result.files.map((file) => relative(folder, file)),
    text: result.errors.map(formatProblem).join("\n"),
  };
}

describe("profiles", () => {
  const gated = (gate) => `proxy.title: base\n---\nspring.config.activate.on-profile: "${gate}"\nproxy.title: gated`;

  it.each([
    ["prod", "prod", "gated"],
    ["prod", "", "base"],
    ["default", "", "gated"],
    ["test, prod", "prod", "gated"],
    ["!prod", "test", "gated"],
    ["prod & (eu | us)", "prod,us", "gated"],
    ["prod & !eu", "prod,eu", "base"],
  ])("gates %j under %j", (gate, active, title) => {
    expect(configOf(gated(gate), { env: { SPRING_PROFILES_ACTIVE: active } }).title).toBe(title);
  });

  it("refuses a malformed gate, and a gated choice of profiles", () => {
    expect(resultOf(gated("a & b | c")).errors).toMatchObject([{ line: 3 }]);
    expect(resultOf(`${gated("a")}\nspring.profiles.active: b`).errors).toMatchObject([{ line: 5 }]);
  });

  it("lets the last profile's file win, with groups and includes", () => {
    const { config } = load({
      "application.yml": "spring.profiles: {active: '${STAGE:a},b', include: i, group.b: c}\nproxy.title: base",
      "application-i.yml": "proxy: {title: i, port: 1, realm-id: i}",
      "application-a.yml": "proxy: {title: a, port: 2}",
      "application-c.properties": "proxy.title=c",
      "application-z.yml": "proxy.title: z",
    });
    expect(config).toMatchObject({ title: "c", port: 2, realmId: "i" });
  });
});

describe("files", () => {
  const files = {
    "application.yml": "proxy: {title: a, port: 1}",
    "config/x/application.yml": "proxy.title: b",
    "other.yml": "proxy.title: c",
  };

  it("reads config/ beside application.yml, but not beside a file of another name", () => {
    expect(load(files).config).toMatchObject({ title: "b", port: 1 });
    expect(load(files, {}, "other.yml").config).toMatchObject({ title: "c", port: 8080 });
  });

  it("takes locations from the environment", () => {
    expect(load(files, { SPRING_CONFIG_LOCATION: "other.yml" }).config).toMatchObject({ title: "c", port: 8080 });
    expect(load(files, { SPRING_CONFIG_ADDITIONAL_LOCATION: "other.yml" }).config).toMatchObject({
      title: "c",
      port: 1,
    });
  });

  it("gives the line of a fault in a properties file", () => {
    expect(load({ "application.properties": "# note\n\nproxy.title=a\\\n  b\nproxy.port=x" }).text).toMatch(
      /application.properties:5: proxy.port/,
    );
  });

  it("takes no variable for the content of an empty file, and only warns where variables define the apps", () => {
    const empty = { "application.yml": "" };
    expect(load(empty, { PROXY_TITLE: "Apps", HOME: "/home/ana" }).text).toMatch(/This file is empty/);
    const { config, warnings } = load(empty, { PROXY_SPECS_0_ID: "a", PROXY_SPECS_0_CONTAINERIMAGE: "r" });
    expect(config.apps).toHaveLength(1);
    expect(warnings.map(({ message }) => message)).toContain("This file is empty.");
  });

  it("names a file that is absent, empty or not text", () => {
    expect(load({ "application.yml": "# nothing" }).text).toMatch(/This file is empty/);
    expect(() => requireConfig(join(scratchDir(), "gone.yml"))).toThrow(/gone.yml: There is no such file/);
    expect(load({ "application.yml": Buffer.from([0x50, 0x4b, 3, 4, 0, 0]) }).text).toMatch(/not a text file/);
  });
});

describe("imports", () => {
  it("win over the importer, start at its folder, and load once", () => {
    const { config, files } = load({
      "application.yml":
        "spring.config.import: [file:a/one.yml, 'optional:gone.yml', 'configtree:secrets/']\nproxy: {title: main, port: 1}",
      "a/one.yml": "spring.config.import: two.yml,../application.yml\nproxy.title: one",
      "a/two.yml": "proxy.title: two",
      "secrets/proxy/encryption-key": "s${ecret}\n",
    });
    expect(config).toMatchObject({ title: "two", port: 1, encryptionKey: "s${ecret}" });
    expect(files).toEqual(
      expect.arrayContaining(["application.yml", "a/one.yml", "a/two.yml", "secrets/proxy/encryption-key"]),
    );
  });

  it("must exist", () => {
    expect(load({ "application.yml": "\nspring.config.import: gone.yml" }).text).toMatch(
      /:2: spring.config.import: .*gone.yml does not exist/,
    );
  });

  const apps = {
    "apps/b.yml": "id: b\nport: 2",
    "apps/c.yaml": "- id: c\n- id: d",
    "apps/e.yml": "proxy: {specs: [{id: e}]}\n---\nid: f",
    "apps/.b.yml.swp": "id: x",
    "apps/notes.txt": "words",
  };

  it.each(["apps/", "file:./apps"])("of the folder %s add an app for each file", (location) => {
    const { config, files } = load({
      ...apps,
      "application.yml": `spring.config.import: ${location}\nproxy.specs: [{id: a}]`,
    });
    expect(config.apps.map(({ id }) => id).join("")).toBe("abcdef");
    expect(config.apps[1].port).toBe(2);
    expect(files).toContain("apps");
  });

  it("of a pattern add apps to an empty list", () => {
    const { summary } = load({ ...apps, "application.yml": "spring.config.import: apps/*.yml\nproxy.specs:" });
    expect(summary.apps).toEqual(["b", "e", "f"]);
  });

  it("report a fault in the file that has it", () => {
    const { text } = load({
      ...apps,
      "apps/g.yml": "port: 1\nid: b",
      "application.yml": "spring.config.import: apps/",
    });
    expect(text).toMatch(/g.yml:2: app b: id: The app in .*b.yml is also called b/);
  });

  it("change the revision", () => {
    const revisionWith = (title) =>
      load({ "application.yml": "spring.config.import: a.yml", "a.yml": `proxy.title: ${title}` }).config.revision;
    expect(revisionWith("a")).toMatch(/^[\da-f]{40}$/);
    expect(revisionWith("a")).toBe(revisionWith("a"));
    expect(revisionWith("a")).not.toBe(revisionWith("b"));
  });
});

describe("encodings", () => {
  const text = "proxy:\n  title: Café €\n  notification-message: |\n    a\n    b\n";
  const utf16 = (content) => Buffer.from(content, "utf16le");

  it.each(
    Object.entries({
      "a BOM": `\uFEFF${text}`,
      CRLF: text.replaceAll("\n", "\r\n"),
      CR: text.replaceAll("\n", "\r"),
      "UTF-16": utf16(`\uFEFF${text}`),
      "UTF-16 without a BOM": utf16(text),
      "big-endian UTF-16": utf16(`\uFEFF${text}`).swap16(),
      "Windows-1252": Buffer.from(text.replace("€", "\x80"), "latin1"),
      "two encodings at once": Buffer.from(Buffer.from(text).toString("latin1").replace("\xc3\xa9", "\xe9"), "latin1"),
    }),
  )("reads %s as it reads clean text", (_, content) => {
    const { revision } = configOf(text);
    expect(load({ "application.yml": content }).config).toMatchObject({
      title: "Café €",
      notificationMessage: "a\nb\n",
      revision,
    });
  });
});
