import type { App } from "../config/index.ts";
import type { Instance } from "./instance.ts";

export type Pooled = Extract<Instance, { kind: "pool-container" }>;

export const isPooled = (instance: Instance | undefined): instance is Pooled => instance?.kind === "pool-container";

export const hasSeats = (app: App): boolean => app.minimumSeatsAvailable !== undefined && !app.serviceUrl;

/** Those that are free now, or will be once it is up. */
export function freeSeats({ status, pool }: Pooled): number {
  return pool.retiring || (status !== "New" && status !== "Up") ? 0 : pool.seats - pool.holders.length;
}
