// How much Fargate a configuration can ask for.
import { isTaskDefinition } from "../../config/fargate/problems.ts";
import { fargateSize } from "../../config/fargate/size.ts";
import type { App, Config } from "../../config/index.ts";
import { isPublishingOn } from "../../config/publishing.ts";
import { hasSeats } from "../../model/pool.ts";
import { isLiteral } from "./plan.ts";

interface Demand {
  containers: number;
  /** In vCPU. */
  onDemand: number;
  spot: number;
}

export interface AppsDemand {
  /** The seats' reserves at their highest, and one user of the largest app. */
  least: Demand;
  /** With every `max-total-instances` reached. An app under no limit counts as in `least`. */
  most: Demand;
  /** The largest app that no limit holds. */
  unlimited?: { id: string; cores: number };
  /** Apps that are counted at the default size, since theirs is decided at launch. */
  unsized: string[];
}

const DEFAULT_CORES = 0.5;

function coresOf(app: App): number | undefined {
  const sizes = [app.containerCpuRequest, app.containerCpuLimit, app.containerMemoryRequest, app.containerMemoryLimit];
  if (isTaskDefinition(app.containerImage) || sizes.some((size) => size?.trim() && !isLiteral(size))) return undefined;
  return Number(fargateSize(app).cpu) / 1024;
}

const limitOf = (limit: number): number => (limit < 0 ? Infinity : limit);

interface Sized {
  app: App;
  cores: number;
  seats: number;
  /** In users. */
  limit: number;
  reserve: number;
}

function sized(app: App, config: Config): Sized {
  const limit = Math.min(limitOf(app.maxTotalInstances), limitOf(config.maxTotalInstances));
  const peak = Math.max(app.minimumSeatsAvailable ?? 0, ...app.seatSchedule.map(({ seats }) => seats));
  const [seats, reserve] = hasSeats(app) ? [app.seatsPerContainer, peak] : [1, 0];
  return { app, cores: coresOf(app) ?? DEFAULT_CORES, seats, limit, reserve };
}

function demandOf(apps: Sized[], usersOf: (app: Sized) => number): Demand {
  const demand = { containers: 0, onDemand: 0, spot: 0 };
  for (const one of apps) {
    // A pool keeps its reserve beside the seats that are taken, within the limit.
    const containers = Math.ceil(Math.min(usersOf(one) + one.reserve, one.limit) / one.seats);
    demand.containers += containers;
    demand[one.app.ecsSpot === true ? "spot" : "onDemand"] += containers * one.cores;
  }
  return demand;
}

/** In vCPU: every build that may run at once, and one published app of the default size. */
export function publishingDemand(config: Config): number {
  if (!isPublishingOn(config)) return 0;
  const { maxBuilds, buildCpu, buildMemory, defaultCpu, defaultMemory } = config.publishing;
  const cores = (containerCpuLimit: string, containerMemoryLimit: string): number =>
    Number(fargateSize({ containerCpuLimit, containerMemoryLimit }).cpu) / 1024;
  return maxBuilds * cores(buildCpu, buildMemory) + cores(defaultCpu, defaultMemory);
}

export function appsDemand(config: Config): AppsDemand {
  const apps = config.apps.filter((app) => !app.externalUrl && !app.serviceUrl).map((app) => sized(app, config));
  const bySize = apps.toSorted((one, other) => other.cores - one.cores).filter(({ limit }) => limit > 0);
  const unlimited = bySize.find(({ limit }) => limit === Infinity);
  // Under the server's limit, the users who cost most come first.
  let room = limitOf(config.maxTotalInstances);
  const usersAtMost = (one: Sized): number => {
    const users = one.limit === Infinity ? Number(one === unlimited) : Math.min(one.limit, room);
    room -= users;
    return users;
  };
  const byCost = apps.toSorted((one, other) => other.cores / other.seats - one.cores / one.seats);
  return {
    least: demandOf(apps, (one) => Number(one === bySize[0])),
    most: demandOf(byCost, usersAtMost),
    unlimited: unlimited && { id: unlimited.app.id, cores: unlimited.cores },
    unsized: apps.filter(({ app }) => coresOf(app) === undefined).map(({ app }) => app.id),
  };
}
