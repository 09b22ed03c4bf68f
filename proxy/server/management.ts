import { Hono } from "hono";

/** What the management port serves. It needs no login, so keep that port away from users. */
export function managementRoutes(isReady: () => boolean): Hono {
  const routes = new Hono({ strict: false }).basePath("/actuator");
  routes.get("/health/liveness", (c) => c.json({ status: "UP" }));
  routes.on("GET", ["/health", "/health/readiness"], (c) =>
    isReady() ? c.json({ status: "UP" }) : c.json({ status: "OUT_OF_SERVICE" }, 503),
  );
  return routes;
}
