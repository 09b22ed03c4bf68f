// A log with chosen times, which a kubelet cannot be made to write.
import { expect, it, onTestFinished } from "vitest";
import { createKubernetesBackend } from "../../../../shared/backends/kubernetes/backend.ts";
import { dryRunStore } from "../../../../shared/store/dry-run-store.ts";
import { outputOf } from "../../../support/backend-contract.ts";
import { kubernetesConfig } from "../../../support/kubernetes/config.ts";
import { startFaultyApi } from "../../../support/kubernetes/faulty-api.ts";

const at = (second, text) => ({ time: `2026-01-01T00:00:0${second}.5Z`, text });

async function podWith(...lines) {
  const api = await startFaultyApi();
  onTestFinished(api.close);
  api.intercept = ({ path }) => {
    const { pathname, searchParams: query } = new URL(path, api.url);
    if (!pathname.endsWith("/log")) return Response.json({ metadata: { labels: { "berth.instance": "a" } } });
    const asked = lines
      .filter(({ time }) => Date.parse(time) >= Date.parse(query.get("sinceTime") ?? "1970"))
      .slice(-Number(query.get("tailLines") ?? Infinity));
    return new Response(asked.map(({ time, text }) => `${time} ${text}\n`).join(""));
  };
  const backend = createKubernetesBackend({ config: kubernetesConfig({}, { url: api.url }), store: dryRunStore() });
  const container = { id: "a", backendId: "default/a" };
  return { backend, container, lines, read: (from) => outputOf(backend, container, from) };
}

it("goes on among lines of one time, and passes a huge line on in pages", async () => {
  const { backend, container, lines, read } = await podWith(at(1, "one"), at(1, "two"));
  const { next } = await read();
  lines.push(at(1, "three"), at(2, "€".repeat(3e6)), at(3, "four"));
  const { stdout, largest } = await read(next);
  expect(stdout === `three\n${"€".repeat(3e6)}\nfour\n`).toBe(true);
  expect(largest).toBeLessThan(2 ** 20);
  expect(await backend.logs(container, 2)).toEqual([`${"€".repeat(16_384)} [berth] 2983616 more characters`, "four"]);
});

it("marks a rotation once, whether or not the new file has lines yet", async () => {
  const { lines, read } = await podWith(at(1, "one"));
  const { next } = await read();
  const note =
    "[berth] Output after 2026-01-01T00:00:01.500000000Z may be missing here: the back end no longer has it.\n";
  lines.length = 0;
  const empty = await read(next);
  expect(empty.stdout).toBe(note);
  lines.push(at(5, "five"));
  expect((await read(empty.next)).stdout).toBe("five\n");
  expect((await read(next)).stdout).toBe(`${note}five\n`);
});

it("goes on from the bare time that an earlier release noted", async () => {
  const { read } = await podWith(at(1, "one"), at(2, "two"));
  expect((await read({ since: "2026-01-01T00:00:01.500000000Z" })).stdout).toBe("two\n");
});
