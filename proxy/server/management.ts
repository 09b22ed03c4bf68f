import type { Handler } from "hono";
import { Hono } from "hono";
import { servesMetrics } from "../../shared/config/telemetry.ts";
import type { MetricSources } from "../telemetry/metrics/sources.ts";
import { REPORT_PATH } from "./replicas/report.ts";
import type { Services } from "./services.ts";
import { isChangingInstances } from "./shutdown.ts";

/** Answers `/actuator/prometheus`. It needs no login, so scrapes that overlap share one reading of the store. */
function metricsHandler(sources: MetricSources): Handler {
  let reading: Promise<Buffer<ArrayBuffer>> | undefined;
  const read = async (): Promise<Buffer<ArrayBuffer>> =>
    (await import("../telemetry/metrics/scrape.ts")).scrape(sources);
  return async (c) => {
    if (!servesMetrics(sources.config())) return c.notFound();
    reading ??= read().finally(() => {
      reading = undefined;
    });
    return c.body(await reading, 200, { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" });
  };
}

/** What the management port serves. It needs no login, so keep that port away from users. */
export function managementRoutes(services: Services, isReady: () => boolean): Hono {
  const { endpoints, endpoint } = services.config().management;
  const exposed = endpoints.web.exposure.include;
  const { membership, store } = services;
  return new Hono({ strict: false })
    .get(REPORT_PATH, (c) => c.text(store.sealer.seal(membership.report())))
    .basePath("/actuator")
    .use("/:endpoint/*", async (c, next) =>
      exposed.includes("*") || exposed.includes(c.req.param("endpoint")) ? next() : c.notFound(),
    )
    .get("/health/:probe{liveness|readiness}?", (c) => {
      const probe = c.req.param("probe");
      if (probe && !endpoint.health.probes.enabled) return c.notFound();
      const isUp = probe === "liveness" || isReady();
      const groups = !probe && endpoint.health.probes.enabled ? ["liveness", "readiness"] : undefined;
      return c.json({ status: isUp ? "UP" : "OUT_OF_SERVICE", groups }, isUp ? 200 : 503);
    })
    .get("/prometheus", metricsHandler(services))
    .get("/recyclable", (c) =>
      c.json({
        isRecyclable: services.upstreams.openCount === 0 && !isChangingInstances(services),
        activeConnections: services.sockets.count,
      }),
    );
}
