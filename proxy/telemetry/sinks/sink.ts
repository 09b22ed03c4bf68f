import { SECOND } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { SinkSettings } from "../../../shared/config/telemetry.ts";
import type { UsageEvent } from "../../../shared/reporting/statistics.ts";

/** For each step of a delivery. */
export const SINK_TIMEOUT_MS = 15 * SECOND;

/** Writes the events, all or none. With `again`, an earlier try may have succeeded, and must then not be repeated. */
export type Sink = (events: UsageEvent[], options: { again: boolean }) => Promise<void>;

export type SinkFactory = (settings: SinkSettings, config: Config) => Sink;

/** The sink is working, and will never take these events. */
export class Rejection extends Error {}
