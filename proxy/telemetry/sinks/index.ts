import type { Config } from "../../../shared/config/index.ts";
import type { SinkKind, SinkSettings } from "../../../shared/config/telemetry.ts";
import type { Sink, SinkFactory } from "./sink.ts";

const factories: Record<SinkKind, () => Promise<SinkFactory>> = {
  csv: async () => (await import("./csv.ts")).csvSink,
  influxdb: async () => (await import("./influxdb.ts")).influxSink,
  mysql: async () => (await import("./mysql.ts")).mysqlSink,
  postgresql: async () => (await import("./postgresql.ts")).postgresSink,
};

const sinks = new WeakMap<SinkSettings, Sink>();

/** A driver is loaded when its first event is due. */
export async function sinkFor(settings: SinkSettings, config: Config): Promise<Sink> {
  const sink = sinks.get(settings) ?? (await factories[settings.kind]())(settings, config);
  sinks.set(settings, sink);
  return sink;
}
