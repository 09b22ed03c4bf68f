import { Hono } from "hono";
import { metricsHandler } from "../telemetry/metrics/route.ts";
import type { Services } from "./services.ts";
import { isChangingInstances } from "./shutdown.ts";

/** What the management port serves. It needs no login, so keep that port away from users. */
export function managementRoutes(services: Services, isReady: () => boolean): Hono {
  const { endpoints, endpoint } = services.config().management;
  const exposed = endpoints.web.exposure.include;
  return new Hono({ strict: false })
    .basePath("/actuator")
    .use("/:endpoint/*", async (c, next) =>
      exposed.includes("*") || exposed.includes(c.req.param("endpoint")) ? next() : c.notFound(),
    )
    .get("/health/:probe{liveness|readiness}?", (c) => {
      const probe = c.req.param("probe");
      if (probe && !endpoint.health.probes.enabled) return c.notFound();
      return probe === "liveness" || isReady() ? c.json({ status: "UP" }) : c.json({ status: "OUT_OF_SERVICE" }, 503);
    })
    .get("/prometheus", metricsHandler(services))
    .get("/recyclable", (c) =>
      c.json({
        isRecyclable: services.routes.openCount === 0 && !isChangingInstances(services),
        activeConnections: services.sockets.count,
      }),
    );
}
