import type { App, Config } from "../config/index.ts";
import { digest } from "../digest.ts";
import type { Instance } from "../lifecycle/instance.ts";

/** Makes an instance record that of a pre-started container. Stored. */
export interface Pool {
  /** Of the configuration that it was started from. */
  fingerprint: string;
  seats: number;
  reusable: boolean;
  /** The instances that have its seats. Here, so that one write both checks the container and takes a seat. */
  holders: string[];
  /** An admin has asked for it to be replaced. It is used until that has happened. */
  recycled?: true;
  /** It takes nobody new, and is stopped once it is empty. */
  retiring?: true;
}

export type Pooled = Instance & { pool: Pool };

export const isPooled = (instance: Instance | undefined): instance is Pooled => instance?.pool !== undefined;

export const hasSeats = (app: App): boolean => app.minimumSeatsAvailable !== undefined && !app.serviceUrl;

/** Those that are free now, or will be once it is up. */
export function freeSeats({ status, pool }: Pooled): number {
  return pool.retiring || (status !== "New" && status !== "Up") ? 0 : pool.seats - pool.holders.length;
}

/** Keys that say nothing about the container. Any other key that changes has the pool replaced. */
const NOT_OF_THE_CONTAINER =
  /^(access$|locked|displayName|description|logo|favicon|template|support|parameters|customAppDetails|httpHeaders|heartbeatTimeout|max(Lifetime|Instances|TotalInstances|ContainerAge)|minimumSeats|seatSchedule|scaleDownDelay)/;

const fingerprints = new WeakMap<App, string>();

export function fingerprintOf(app: App, config: Config): string {
  const { contextPath, realmId, appDomain, docker, kubernetes, ecs } = config;
  const fingerprint =
    fingerprints.get(app) ??
    digest(
      JSON.stringify([
        Object.entries(app).filter(([name]) => !NOT_OF_THE_CONTAINER.test(name)),
        [contextPath, realmId, appDomain, docker, kubernetes, ecs],
      ]),
    ).slice(0, 16);
  fingerprints.set(app, fingerprint);
  return fingerprint;
}
