import type { Handler } from "hono";
import { servesMetrics } from "../../../shared/config/telemetry.ts";
import type { MetricSources } from "./sources.ts";

/** Answers `/actuator/prometheus`. It needs no login, so scrapes that overlap share one reading of the store. */
export function metricsHandler(sources: MetricSources): Handler {
  let reading: Promise<string> | undefined;
  const read = async (): Promise<string> => (await import("./scrape.ts")).scrape(sources);
  return async (c) => {
    if (!servesMetrics(sources.config())) return c.notFound();
    reading ??= read().finally(() => {
      reading = undefined;
    });
    return c.body(await reading, 200, { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" });
  };
}
