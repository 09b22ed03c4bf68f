import { expect, it } from "vitest";
import { parseCpu, parseMemory } from "../../../shared/base/sizes.ts";

it("reads memory in every usual spelling", () => {
  for (const text of [
    "1536m",
    "1536M",
    "1536Mi",
    "1536 MiB",
    "1.5g",
    "1.5 GB",
    "1572864k",
    "1610612736",
    "1610612736b",
  ]) {
    expect(parseMemory(text), text).toBe(1536 * 1024 ** 2);
  }
  expect(parseMemory(512, "MiB")).toBe(512 * 1024 ** 2);
  expect(parseMemory("512b", "MiB")).toBe(512);
  for (const text of ["", "g", "-1g", "1,5g", "2 gigs", "1i", "9".repeat(30)])
    expect(parseMemory(text), text).toBeUndefined();
});

it("reads CPU as cores or millicores", () => {
  for (const text of [0.5, ".5", "500m", "500M", "0.5 vCPU", "0.5 cores"]) expect(parseCpu(text)).toBe(0.5);
  for (const text of ["", "half", "-1", "1g"]) expect(parseCpu(text), text).toBeUndefined();
});
