import { expect, it, onTestFinished } from "vitest";
import { Collection } from "../../../shared/store/collection.ts";
import { withTable } from "../../../shared/store/connect.ts";
import { FORMATS } from "../../../shared/store/formats.ts";
import { scratchDir } from "../../support/scratch.ts";

/** Format 2 splits a name, and format 3 changes another collection. */
const migrations = {
  2: {
    people: {
      up: ({ name, ...rest }) => ({ ...rest, names: name.split(" ") }),
      down: ({ names, ...rest }) => ({ ...rest, name: names.join(" ") }),
    },
  },
  3: { others: { up: () => expect.unreachable(), down: () => expect.unreachable() } },
};

async function releases() {
  const table = await withTable({}, scratchDir(), async (connected) => connected.table);
  onTestFinished(() => table.close());
  const options = { expiresAt: ({ until }) => until };
  return (current, written) => new Collection(table, "people", 1, options, { current, written, migrations });
}

it("migrates items of older formats as they are read, alone and in lists", async () => {
  const release = await releases();
  await release(1, 1).put(["all", "a"], { name: "Ana Silva" });
  await release(2, 2).put(["all", "b"], { names: ["Bob", "Meyer"] });
  await release(1, 1).put(["all", "c"], { name: "Long Gone", until: 1 });
  const latest = release(3, 3);
  const both = [{ names: ["Ana", "Silva"] }, { names: ["Bob", "Meyer"] }];
  expect(await latest.get(["all", "a"])).toEqual(both[0]);
  expect((await latest.list(["all"])).map(({ value }) => value)).toEqual(both);
  await latest.update(["all", "a"], ({ names }) => ({ names: [...names, "Jr"] }));
  expect((await latest.all())[0].value).toEqual({ names: ["Ana", "Silva", "Jr"] });
});

it("lets each release work beside the one before it, while a format is brought in over two", async () => {
  const release = await releases();
  const [first, reading, writing] = [release(1, 1), release(2, 1), release(2, 2)];
  await reading.put(["a"], { names: ["Ana", "Silva"], added: true });
  await first.update(["a"], (person) => ({ ...person, name: `${person.name} Jr` }));
  expect(await reading.get(["a"])).toEqual({ names: ["Ana", "Silva", "Jr"], added: true });
  await writing.put(["b"], { names: ["Bob"] });
  expect(await reading.get(["b"])).toEqual({ names: ["Bob"] });
  // Leaving it out of a list would have the sweep remove its container.
  await expect(first.all()).rejects.toMatchObject({
    code: "store_format_unknown",
    message: expect.stringContaining("format 2"),
  });
});

it("writes no format that the last release cannot read", () => {
  const readByLastRelease = 1;
  expect(FORMATS.written).toBeLessThanOrEqual(Math.min(readByLastRelease, FORMATS.current));
});
