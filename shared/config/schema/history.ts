import { z } from "zod";
import { DAY } from "../../base/time.ts";
import { duration, integerIn, key, section, text } from "./builders.ts";

const berthOnly = { berthOnly: true } as const;

const amount = z
  .string()
  .trim()
  .regex(/^(\d+\.?\d*|\.\d+)(e-\d+)?$/i, "must be a price such as 0.04048")
  .transform(Number);

/** The defaults are AWS's list prices for Linux tasks in us-east-1. */
const fargatePrices = section({
  currency: key(text.default("USD"), "The currency of the prices. It is only shown.", berthOnly),
  cpuHour: key(amount.default(0.04048), "One vCPU for an hour.", berthOnly),
  memoryGbHour: key(amount.default(0.004445), "One GB of memory for an hour.", berthOnly),
  armCpuHour: key(amount.default(0.03238), "One ARM vCPU for an hour.", berthOnly),
  armMemoryGbHour: key(amount.default(0.00356), "One GB of an ARM task's memory for an hour.", berthOnly),
  storageGbHour: key(amount.default(0.000111), "One GB of disk above the first 20 for an hour.", berthOnly),
  spotDiscount: key(integerIn(0, 100).default(0), "Percent off CPU and memory for apps with `ecs-spot`.", berthOnly),
});

export const historyKeys = {
  historyRetention: key(
    duration.default(90 * DAY),
    "How long events and usage records are kept. `0` keeps none.",
    berthOnly,
  ),
  fargatePrices: key(fargatePrices, "The prices behind the usage page's cost estimate.", berthOnly),
};
