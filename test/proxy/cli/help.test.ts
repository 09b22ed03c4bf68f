import { readFileSync } from "node:fs";
import { expect, it, vi } from "vitest";
import { settingArguments } from "../../../proxy/cli/arguments.ts";
import { berth } from "../../../proxy/cli/berth.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { runBerth } from "../../support/berth.ts";

function helpOf(command) {
  let text = "";
  command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
  return text;
}

const examplesOf = (command) =>
  helpOf(command)
    .split("\nExamples:\n")[1]
    ?.match(/(?<=^ {2})berth\b.*/gm) ?? [];
const wordsOf = (line) => [...line.matchAll(/"([^"]*)"|\S+/g)].map(([whole, quoted]) => quoted ?? whole);
const all = [berth, ...berth.commands].map((command) => [command.name(), command]);

it.each(all)("gives %s examples that parse", (name, command) => {
  expect(examplesOf(command)).not.toEqual([]);
  for (const line of examplesOf(command).filter((each) => !each.endsWith("--help"))) {
    const [, called, ...args] = wordsOf(line);
    if (command !== berth) expect(called).toBe(name);
    const action = vi.fn();
    const target = berth.commands.find((each) => each.name() === called);
    target.exitOverride().action(action).parse(args, { from: "user" });
    expect(action).toHaveBeenCalledOnce();
    if (called === "serve") settingArguments(target.args);
  }
});

it.each(all)("describes %s, its arguments and its options in one voice", (_name, command) => {
  const parts = [...command.registeredArguments, ...command.options].map(({ description }) => description);
  for (const text of [command.description(), ...parts]) expect(text).toMatch(/^[A-Z].*[^.]$/);
  // "Run", not "Runs".
  expect(command.description()).not.toMatch(/^\w+s /);
});

it("prints its version, and helps who names no command or a wrong one", async () => {
  const { version } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const asked = [["--version"], ["-V"], [], ["chek"], ["rollback", "a", "--version", "2"]];
  const [long, short, alone, misspelt, misplaced] = await Promise.all(asked.map((args) => runBerth(args)));
  for (const result of [long, short]) expect(result).toMatchObject({ code: 0, stdout: `${version}\n` });
  expect(alone.stderr).toMatch(/Commands:.*init.*Examples:/s);
  expect(misspelt).toMatchObject({ code: 1, stderr: expect.stringMatching(/Did you mean check\?.*berth --help/s) });
  expect(misplaced).toMatchObject({ code: 1, stderr: expect.stringContaining("berth rollback --help") });
});
