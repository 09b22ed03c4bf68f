import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, it, onTestFinished, vi } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";

vi.mock("node:crypto", async (original) => {
  const crypto = await original();
  return { ...crypto, randomInt: vi.fn(crypto.randomInt) };
});

async function takenPort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close());
  return server.address().port;
}

it("passes over a port in use, for one that the system does not deal out", async () => {
  randomInt.mockReturnValueOnce(await takenPort());
  const port = await unusedPort();
  expect(port).toBeGreaterThanOrEqual(11_000);
  expect(port).toBeLessThan(20_000);
});

it("says so when every port is in use", async () => {
  randomInt.mockReturnValue(await takenPort());
  onTestFinished(() => randomInt.mockReset());
  await expect(unusedPort()).rejects.toThrow("no free port from 11000 to 19999");
});
