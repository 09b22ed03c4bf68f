import { parseCpu, parseMemory } from "../../base/sizes.ts";
import type { App } from "../config.ts";
import { FargateConfigError } from "./error.ts";

const MIB = 1024 ** 2;
const GIB = 1024 ** 3;
const DEFAULT_CORES = 0.5;
const DEFAULT_BYTES = 2 * GIB;
/** ECS counts 1024 units to a core and Docker counts cores. No machine has this many cores to give one app. */
const LEAST_UNITS = 128;

const range = (from: number, to: number, step: number): number[] =>
  Array.from({ length: (to - from) / step + 1 }, (_, index) => from + index * step);

const gibibytesByCores: Array<[number, number[]]> = [
  [0.25, [0.5, 1, 2]],
  [0.5, range(1, 4, 1)],
  [1, range(2, 8, 1)],
  [2, range(4, 16, 1)],
  [4, range(8, 30, 1)],
  [8, range(16, 60, 4)],
  [16, range(32, 120, 8)],
  [32, [60, 120, 244]],
];
const sizes = gibibytesByCores.flatMap(([cores, amounts]) => amounts.map((amount) => ({ cores, bytes: amount * GIB })));

const cpu = { read: readCores, most: 32, largest: "32 vCPU", examples: "0.5, 500m, 2 vCPU or 1024 (units)" };
const memory = { read: readBytes, most: 244 * GIB, largest: "244 GB", examples: "512m, 2g, 4Gi or 2048 (MiB)" };

function readCores(text: string): number | undefined {
  return Number(text) >= LEAST_UNITS ? Number(text) / 1024 : parseCpu(text);
}

/** ECS counts MiB and Docker counts bytes. A million is too many of the one and too few of the other. */
function readBytes(text: string): number | undefined {
  return parseMemory(text, Number(text) >= 1e6 ? "bytes" : "MiB");
}

/** A task has one size, so the larger of request and limit counts. 0 when neither is set. */
function wanted(kind: typeof cpu, values: Record<string, string | undefined>): number {
  const amounts = Object.entries(values).map(([key, text]) => {
    if (!text?.trim()) return 0;
    const amount = kind.read(text);
    if (amount === undefined)
      throw new FargateConfigError(key, `"${text}" is no size. Write it like ${kind.examples}.`);
    if (amount > kind.most)
      throw new FargateConfigError(key, `A Fargate task has ${kind.largest} at most, not ${text}.`);
    return amount;
  });
  return Math.max(...amounts);
}

interface Amounts {
  cpu: number;
  memoryMb: number;
}

/**
 * The size for what an owner has chosen. Fargate's pairs can raise one amount for the sake of the other, but never
 * beyond the first step that holds its cap. Then memory, without which an app is killed, goes before speed.
 */
export function fargateSizeWithin(chosen: Amounts, caps: Amounts): Amounts {
  const offers = sizes.map(({ cores, bytes }) => ({ cpu: cores, memoryMb: bytes / MIB }));
  const stepFor = (name: keyof Amounts): number =>
    Math.min(...offers.map((offer) => offer[name]).filter((amount) => amount >= caps[name]));
  const [mostCpu, mostMemory] = [stepFor("cpu"), stepFor("memoryMb")];
  const lack = (offer: Amounts, name: keyof Amounts): number => Math.max(chosen[name] - offer[name], 0);
  const [best = chosen] = offers
    .filter(({ cpu, memoryMb }) => cpu <= mostCpu && memoryMb <= mostMemory)
    .sort((one, other) => lack(one, "memoryMb") - lack(other, "memoryMb") || lack(one, "cpu") - lack(other, "cpu"));
  return best;
}

/** The smallest size that Fargate offers and the app fits in, in CPU units and MiB. */
export function fargateSize(app: Partial<App>): { cpu: string; memory: string } {
  const cores =
    wanted(cpu, { "container-cpu-request": app.containerCpuRequest, "container-cpu-limit": app.containerCpuLimit }) ||
    DEFAULT_CORES;
  const bytes =
    wanted(memory, {
      "container-memory-request": app.containerMemoryRequest,
      "container-memory-limit": app.containerMemoryLimit,
    }) || DEFAULT_BYTES;
  const size = sizes.find((offer) => offer.cores >= cores && offer.bytes >= bytes) ?? { cores, bytes };
  return { cpu: String(size.cores * 1024), memory: String(size.bytes / MIB) };
}
