import { FargateRefusal } from "../config/fargate/refusal.ts";
import { fargateSize } from "../config/fargate/size.ts";
import type { App, Config } from "../config/index.ts";

/** What Fargate charges a task by. Stored. */
export interface TaskSize {
  cores: number;
  memoryGb: number;
  diskGb: number;
  arm: boolean;
  spot: boolean;
}

export type Prices = Config["fargatePrices"];

const FREE_DISK_GB = 20;

/** Of an app whose expressions are resolved. None on other back ends, and for a size that Fargate will refuse. */
export function taskSizeOf(app: App, { containerBackend }: Config): TaskSize | undefined {
  if (containerBackend !== "ecs" || app.serviceUrl) return undefined;
  try {
    const { cpu, memory } = fargateSize(app);
    return {
      cores: Number(cpu) / 1024,
      memoryGb: Number(memory) / 1024,
      diskGb: Number(app.ecsEphemeralStorageSize) || FREE_DISK_GB,
      arm: app.ecsCpuArchitecture?.toUpperCase() === "ARM64",
      spot: app.ecsSpot === true,
    };
  } catch (error) {
    if (error instanceof FargateRefusal) return undefined;
    throw error;
  }
}

export function hourlyCost({ cores, memoryGb, diskGb, arm, spot }: TaskSize, prices: Prices): number {
  const compute = arm
    ? cores * prices.armCpuHour + memoryGb * prices.armMemoryGbHour
    : cores * prices.cpuHour + memoryGb * prices.memoryGbHour;
  const share = spot ? 1 - prices.spotDiscount / 100 : 1;
  return compute * share + Math.max(diskGb - FREE_DISK_GB, 0) * prices.storageGbHour;
}
