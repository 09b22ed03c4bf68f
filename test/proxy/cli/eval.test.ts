import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { runBerth } from "../../support/berth.ts";
import { describeWithSamples } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

const berthEval = (args, input) => runBerth(["eval", ...args], { input });
const contextFile = (text) => join(scratchDir({ "context.json": text }), "context.json");
const jsonLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

describe("berth eval", () => {
  const context = JSON.stringify({ userId: "ada", groups: ["A", "B"], oidcUser: { attributes: { team: "red" } } });

  it("prints a template's value", async () => {
    const result = await berthEval([
      "--context",
      contextFile(`\ufeff${context}`),
      "#{userId}/#{oidcUser.attributes.team}",
    ]);
    expect(result).toMatchObject({ code: 0, stdout: "ada/red\n" });
  });

  it("points at a fault and exits 1", async () => {
    const stderr = 'Expected a value, but found "}".\n#{1 +}\n     ^\n';
    expect(await berthEval(["#{1 +}"])).toMatchObject({ code: 1, stdout: "", stderr });
  });

  it("answers every line, whatever came before it", async () => {
    const lines = [
      '{"template":"#{groups}","as":"list"}',
      "not JSON",
      '{"template":"#{1/0}"}',
      "null",
      '{"template":"x"}',
    ];
    const { stdout } = await berthEval(["--context", contextFile(context), "--jsonl"], lines.join("\r\n"));
    const error = expect.any(String);
    expect(jsonLines(stdout)).toEqual([
      { value: ["A", "B"] },
      { error },
      { error: "Division by zero." },
      { error },
      { value: "x" },
    ]);
  });

  it("names what is wrong with a context", async () => {
    const result = await berthEval(["--context", contextFile('{"groups":"A"}'), "x"]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("groups: ") });
  });
});

describeWithSamples("spel", "expressions that Spring has evaluated", (folder) => {
  const sample = (path) => join(folder, path);
  const answer = async (input) =>
    jsonLines((await berthEval(["--context", sample("context.json"), "--jsonl"], input)).stdout);

  it("gives every vector's result", async () => {
    const input = readFileSync(sample("vectors.jsonl"), "utf8");
    const [vectors, answers] = [jsonLines(input), await answer(input)];
    const outcome = ({ template }, { value, error }) => ({ template, value, failed: Boolean(error) });
    expect(vectors.map((vector, index) => outcome(vector, answers[index]))).toEqual(
      vectors.map((each) => outcome(each, each)),
    );
  });

  describeWithSamples("../manual", "the expressions in ShinyProxy's manuals", (pages) => {
    it("evaluates every sound example", async () => {
      const manuals = ["expressions-2.6", "expressions-3.1", "app-parameters"];
      const text = manuals.map((name) => readFileSync(join(pages, `${name}.txt`), "utf8")).join("\n");
      const templates = [...new Set(text.match(/#\{.*\}/g))];
      const answers = await answer(templates.map((template) => JSON.stringify({ template })).join("\n"));
      expect(templates.length).toBeGreaterThan(60);
      // One example has a bracket too many, and one names a runtime value that does not exist.
      expect(answers.flatMap(({ error }) => error ?? [])).toEqual([
        expect.stringContaining('found ")"'),
        expect.stringContaining("no runtime value SHINYPROXY_USER "),
      ]);
    });
  });
});
