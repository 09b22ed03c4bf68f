import type { z } from "zod";
import { app } from "./app.ts";
import { authKeys } from "./auth.ts";
import { ignored, key, list, section, texts } from "./builders.ts";
import { docker } from "./docker.ts";
import { ecs } from "./ecs.ts";
import { historyKeys } from "./history.ts";
import { interfaceKeys } from "./interface.ts";
import { kubernetes } from "./kubernetes.ts";
import { proxyKeys } from "./proxy.ts";
import { publishing } from "./publishing.ts";
import { logging, management, server, spring } from "./server.ts";
import { servingKeys } from "./serving.ts";
import { sharingKeys } from "./sharing.ts";
import { telemetryKeys } from "./telemetry.ts";

const proxy = section({
  ...proxyKeys,
  ...servingKeys,
  ...sharingKeys,
  ...interfaceKeys,
  ...authKeys,
  ...telemetryKeys,
  ...historyKeys,
  docker: key(docker, "The Docker and Swarm back ends.", { restart: "backend", newContainers: true }),
  kubernetes: key(kubernetes, "The Kubernetes back end.", { restart: "backend", newContainers: true }),
  ecs: key(ecs, "The ECS back end.", { restart: "backend", newContainers: true }),
  publishing: key(publishing, "Who may publish apps, and within which limits.", { berthOnly: true }),
  specs: key(list(app), "The apps.", { whole: true }),
});

export const root = section({
  proxy: key(proxy, "The portal and its apps."),
  server: key(server, "The HTTP server."),
  spring: key(spring, "Mail, profiles and imports."),
  logging: key(logging, "The server's log."),
  management: key(management, "Health and metrics.", { restart: "key" }),
  springdoc: ignored("Administrators always have the API's description, at /api/v1/openapi.json and /admin/api."),
  appNamespaces: key(texts, "More Kubernetes namespaces that apps are patched into."),
});

/** The configuration in the layout of the file, with defaults filled in. */
export type Settings = z.output<typeof root>;
