import type { Settings } from "./schema/root.ts";

type AppSettings = Settings["proxy"]["specs"][number];

/** The path of a `service-url` is its target path. Over HTTPS the service is asked for by its own name. */
export function withServiceUrl(app: AppSettings): AppSettings {
  if (!app.serviceUrl) return app;
  const { protocol, host, pathname } = new URL(app.serviceUrl);
  const setsHost = Object.keys(app.httpHeaders).some((name) => name.toLowerCase() === "host");
  return {
    ...app,
    targetPath: `${pathname}/${app.targetPath}`,
    httpHeaders: protocol === "https:" && !setsHost ? { Host: host, ...app.httpHeaders } : app.httpHeaders,
  };
}
