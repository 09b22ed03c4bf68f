import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { stringify } from "yaml";
import { readConfig } from "../../cdk/read-config.ts";
import { unpack } from "../../shared/aws/archive.ts";
import { relocate } from "../../shared/aws/named-files.ts";
import { scratchDir } from "../support/scratch.ts";

const app = { id: "sales", "container-image": "acme/sales" };

function read(keys, files = {}) {
  const folder = scratchDir({ "site/application.yml": stringify(keys), ...files });
  const secretNames = ["BERTH_ENCRYPTION_KEY"];
  return readConfig({
    file: join(folder, "site/application.yml"),
    variables: {},
    secretNames,
    https: true,
    fileSystem: false,
  });
}

function unpacked({ archive }) {
  const root = scratchDir();
  unpack(archive, root);
  const entries = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return { root, names: entries.map((entry) => join(entry.parentPath, entry.name).slice(root.length + 1)).sort() };
}

it("bundles what the configuration imports and names, and nothing else", () => {
  const specs = [{ ...app, "container-env-file": "env/#{proxy.userId}.env" }];
  const { bundle } = read(
    { spring: { config: { import: "more.yml" } }, proxy: { specs, "template-path": "../theme" } },
    { "site/more.yml": "proxy.title: More", "site/env/ana.env": "A=1", "site/id_rsa": "x", "theme/assets/a.css": "" },
  );
  expect(bundle.file).toBe("site/application.yml");
  expect(unpacked(bundle).names).toEqual([
    "site/application.yml",
    "site/env/ana.env",
    "site/more.yml",
    "theme/assets/a.css",
  ]);
});

it("takes along a file named by an absolute path, and points the configuration at the copy", () => {
  const logo = join(scratchDir({ "logo.svg": "<svg/>" }), "logo.svg");
  const { bundle, config } = read({ proxy: { specs: [app], "logo-url": `file://${logo}`, "favicon-path": logo } });
  const { root } = unpacked(bundle);
  const { faviconPath, logoUrl } = relocate(config, root);
  expect(faviconPath.startsWith(root)).toBe(true);
  expect(readFileSync(faviconPath, "utf8")).toBe("<svg/>");
  expect(logoUrl).toBe(`file://${faviconPath}`);
});

it("leaves out a path that would take the whole project with it, and says so", () => {
  const specs = [{ ...app, "container-env-file": "#{proxy.userId}.env" }];
  const { bundle, warnings } = read({ proxy: { specs } }, { "site/id_rsa": "x" });
  expect(unpacked(bundle).names).toEqual(["application.yml"]);
  expect(warnings.join()).toContain("#{proxy.userId}.env is not deployed");
});

it("refuses an import that only this machine has", () => {
  const elsewhere = resolve(scratchDir({ "more.yml": "proxy.title: More" }), "more.yml");
  const keys = { spring: { config: { import: elsewhere } }, proxy: { specs: [app] } };
  expect(() => read(keys)).toThrow(`${elsewhere} is imported by an absolute path`);
});

it("has a digest that follows the content alone, and opens under no other", () => {
  const [first, same, other] = ["A", "A", "B"].map((title) => read({ proxy: { title, specs: [app] } }).bundle.archive);
  expect(same.digest).toBe(first.digest);
  const folder = scratchDir();
  expect(() => unpack({ bytes: other.bytes, digest: first.digest }, folder)).toThrow("does not have the SHA-256");
  expect(readdirSync(folder)).toEqual([]);
});
