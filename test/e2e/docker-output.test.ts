import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { outputOf, startForTest, stateOnce } from "../support/backend-contract.ts";
import { dockerHarness } from "../support/docker-backend.ts";
import { engineNeeds, useEngine } from "../support/docker-engine.ts";
import { describeWith } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

const numbers = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => `${from + index}\n`).join("");
const letters = (count) => `head -c ${count} /dev/zero | tr '\\0' x`;
const lastLine = async (backend, container) => (await backend.logs(container, 1))[0];

/** The engine stores the two streams apart, so either can be the last to end. */
async function endsOfBoth(backend, container) {
  const { stdout, stderr } = await outputOf(backend, container);
  return stdout.slice(-4) + stderr.slice(-5);
}

describeWith(engineNeeds, "Output of an engine that keeps 4 MB", () => {
  const engine = useEngine(() => ({ swarm: true, args: ["--log-opt=max-size=1m", "--log-opt=max-file=4"] }));

  /** Reads what the script `before` prints, which ends with `ending`, and then what `after` prints. */
  async function readTwice(name, before, ending, after, readEnd = lastLine) {
    const { create, spec } = dockerHarness(name, engine, { publishMode: "host" });
    const [backend, folder] = [await create(), scratchDir()];
    const containerCmd = ["sh", "-c", `${before}; until [ -e /in/go ]; do sleep 0.1; done; ${after}`];
    const container = await startForTest(backend, spec({ containerCmd, containerVolumes: [`${folder}:/in`] }));
    await stateOnce("running", backend, container);
    await expect.poll(() => readEnd(backend, container)).toMatch(ending);
    const first = await outputOf(backend, container);
    writeFileSync(join(folder, "go"), "");
    await stateOnce("exited", backend, container);
    return { backend, container, first, second: await outputOf(backend, container, first.next) };
  }

  for (const name of ["docker", "docker-swarm"]) {
    it(`${name} gives each line of both streams once, and says so when the container is gone`, async () => {
      const [before, after] = ["seq 5000 >&2 & seq 5000; wait; echo end", "seq 5001 9000 >&2 & seq 10; wait"];
      const { backend, container, first, second } = await readTwice(name, before, /end\n5000\n/, after, endsOfBoth);
      expect(first.stdout + second.stdout).toBe(`${numbers(1, 5000)}end\n${numbers(1, 10)}`);
      expect(first.stderr + second.stderr).toBe(numbers(1, 9000));
      await backend.stop(container);
      expect((await outputOf(backend, container, second.next)).stdout).toMatch(/^\[berth\] Output after .* missing/);
    });

    it(`${name} marks what was rotated away`, async () => {
      const { second } = await readTwice(name, "echo one", /one/, "seq 100000");
      const [note, from] = second.stdout.split("\n", 2);
      expect(note).toMatch(/^\[berth\] Output after \S+Z may be missing here/);
      expect(second.stdout === `${note}\n${numbers(Number(from), 100_000)}`).toBe(true);
    });

    it(`${name} joins a huge line that is read in its middle`, async () => {
      const { first, second } = await readTwice(name, letters(16_384), /x/, `${letters(2_000_000)}; echo`);
      expect(first.stdout + second.stdout === `${"x".repeat(2_016_384)}\n`).toBe(true);
      expect(second.largest).toBeLessThan(2 ** 20);
    });
  }

  it("tells of a log that was full before the first reading, or within one line", async () => {
    const early = await readTwice("docker", "seq 100000", /100000/, "true");
    expect(early.first.stdout.match(/\[berth\].*/g)).toEqual([expect.stringContaining("log was full")]);
    const long = await readTwice("docker", letters(16_384), /x/, `${letters(9_000_000)}; echo`);
    expect(long.second.stdout.match(/\[berth\].*/g)).toEqual([expect.stringContaining("log was full")]);
  });
});

for (const driver of ["json-file", "local"]) {
  describeWith(engineNeeds, `Long lines in the log driver ${driver}`, () => {
    const engine = useEngine(() => ({ swarm: true, args: [`--log-driver=${driver}`] }));

    it.each(["docker", "docker-swarm"])("stay whole on %s", async (name) => {
      const { create, runScript } = dockerHarness(name, engine, { publishMode: "host" });
      const lengths = [16_383, 16_384, 16_385, 40_000];
      const backend = await create();
      const script = lengths.map((length) => `printf a; ${letters(length - 1)}; echo`).join("; ");
      const { container } = await runScript(backend, script);
      const lines = (await outputOf(backend, container)).stdout.split("\n");
      expect(lines.map(({ length }) => length)).toEqual([...lengths, 0]);
      expect(await backend.logs(container, 1)).toEqual([`a${"x".repeat(16_383)} [berth] 23616 more characters`]);
    });
  });
}
