import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { packagePath } from "../shared/base/package-path.ts";
import { loadConfig } from "../shared/config/index.ts";
import { runBerth } from "./support/berth.ts";
import { resultOf } from "./support/config.ts";
import { scratchDir } from "./support/scratch.ts";

const read = (path) => readFileSync(packagePath(path), "utf8");
const pages = [
  "README.md",
  ...readdirSync(packagePath("docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

function blocks(...languages) {
  return pages.flatMap((page) =>
    [...read(page).matchAll(/^```(\w+)\n(.*?)^```/gms)]
      .filter(([, language]) => languages.includes(language))
      .map(({ 2: text, index }) => ({ at: `${page}:${read(page).slice(0, index).split("\n").length}`, text })),
  );
}

/** A value for each `${NAME}` that has no default. */
const variablesFor = (text) =>
  Object.fromEntries([...text.matchAll(/\$\{([A-Z_]+)\}/g)].map(([, name]) => [name, "a-value-that-is-long-enough"]));

/** An example may be a list of apps, or some keys of one. */
function asWholeFile(text) {
  const value = parse(text.split(/^---$/m)[0]);
  if (Array.isArray(value)) return { proxy: { specs: value } };
  const isWhole = ["proxy", "server", "spring", "logging", "management"].some((key) => key in value);
  return isWhole ? text : { proxy: { specs: [{ id: "app", "container-image": "image", ...value }] } };
}

const lacksLogin = (text) =>
  /userId|oidcUser|(?<!template-)groups/.test(text) && !/^ {2}authentication: (?!none)/m.test(text);

/** Defines the command for a shell. */
const berth = `berth() { "${process.execPath}" "${packagePath("dist/cli.js")}" "$@"; }`;

describe("the manual", () => {
  it.each(blocks("yaml"))("has a configuration that loads at $at", ({ text }) => {
    const { errors, warnings } = resultOf(asWholeFile(text), { env: variablesFor(text) });
    // The files that an example names are the reader's own.
    expect(errors.filter(({ message }) => !/does not exist|cannot be read|no such file/i.test(message))).toEqual([]);
    expect(warnings.filter(({ message }) => /unknown|did you mean|belongs/i.test(message))).toEqual([]);
  });

  it("gives a login to each configuration whose apps depend on who the user is", () => {
    const lacking = blocks("yaml").filter(({ text }) => /^ {2}specs:/m.test(text) && lacksLogin(text));
    expect(lacking.map(({ at }) => at)).toEqual([]);
  });

  it.each(blocks("console"))("shows the real output at $at", ({ text }) => {
    const cwd = scratchDir({ "application.yml": "proxy:\n  port: eighty\n  titel: Apps\n" });
    for (const step of text.split(/^\$ /m).slice(1)) {
      const [command, ...output] = step.split("\n");
      const { stdout } = spawnSync("bash", ["-c", `${berth}; ${command} 2>&1`], { cwd, encoding: "utf8" });
      expect(stdout.replaceAll(`${cwd}/`, "")).toBe(output.join("\n"));
    }
  });

  it("checks and explains the README's sample as typed", () => {
    const inReadme = (language) => blocks(language).filter(({ at }) => at.startsWith("README.md"));
    const cwd = scratchDir({ "application.yml": inReadme("yaml")[0].text });
    const { text } = inReadme("sh").find(({ text }) => text.includes("npx berth check"));
    const npx = `${berth}; npx() { [ "$2" = serve ] || "$@"; }`;
    const { status, stdout, stderr } = spawnSync("bash", ["-ec", `${npx}\n${text}`], { cwd, encoding: "utf8" });
    expect(status, stdout + stderr).toBe(0);
    expect(stdout).toContain("acme/sales:2.1");
  });

  it.each(blocks("sh"))("has a well-formed script at $at", ({ text }) => {
    expect(spawnSync("bash", ["-n"], { input: text, encoding: "utf8" }).stderr).toBe("");
  });

  it("names only commands, options, scripts and examples that exist", async () => {
    const all = pages.map(read).join("\n");
    const named = (pattern) => [...new Set([...all.matchAll(pattern)].map(([, name]) => name))];
    const { scripts } = JSON.parse(read("package.json"));
    expect(named(/npm run ([\w:]+)/g).filter((name) => !scripts[name])).toEqual([]);
    expect(named(/\b((?:examples|test)\/[\w./-]*\w)/g).filter((path) => !existsSync(packagePath(path)))).toEqual([]);
    expect(named(/-c (\w+)=/g).filter((name) => !new RegExp(`\\b${name}\\b`).test(read("cdk/stacks.ts")))).toEqual([]);

    const uses = [...all.matchAll(/(?:`|^(?:\$ |npx )?)(?:berth|node dist\/cli\.js) ([a-z][\w-]*)([^`\n]*)/gm)];
    for (const [command, lines] of groupByCommand(uses)) {
      const { stdout } = await runBerth([command, "--help"]);
      expect(stdout).toContain(`Usage: berth ${command}`);
      for (const [option] of lines.join(" ").matchAll(/--[a-z-]+(?![\w.-])/g)) expect(stdout).toContain(option);
    }
  });

  it.each(pages)("links only to what exists, in %s", (page) => {
    const anchorOf = (heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .trim()
        .replaceAll(" ", "-");
    const prose = read(page)
      .replace(/^```.*?^```/gms, "")
      .replace(/`[^`\n]*`/g, "");
    for (const [link, path, anchor] of prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? resolve(packagePath(dirname(page)), path) : packagePath(page);
      expect(existsSync(target), link).toBe(true);
      if (!anchor) continue;
      expect(
        [...readFileSync(target, "utf8").matchAll(/^#+ (.*)/gm)].map(([, text]) => anchorOf(text)),
        link,
      ).toContain(anchor);
    }
  });

  it("lists every page in the README", () => {
    expect(pages.slice(1).filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
  });
});

function groupByCommand(uses) {
  const groups = new Map();
  for (const [, command, rest] of uses) groups.set(command, [...(groups.get(command) ?? []), rest]);
  return groups;
}

const examples = readdirSync(packagePath("examples")).map((name) => join("examples", name, "application.yml"));

it.each(examples.filter((file) => existsSync(packagePath(file))))(
  "%s loads, with a login if it needs users",
  (file) => {
    expect(lacksLogin(read(file))).toBe(false);
    expect(loadConfig(packagePath(file), { env: variablesFor(read(file)) }).errors).toEqual([]);
  },
);
