import { BerthError } from "../base/errors.ts";
import type { Backend, BackendFactory, BackendOptions } from "./backend.ts";

/** Each back end is imported only when configured, because their client libraries are slow to load. */
const factories: Record<string, () => Promise<BackendFactory>> = {
  docker: async () => (await import("./docker/backend.ts")).createDockerBackend,
  "docker-swarm": async () => (await import("./swarm/backend.ts")).createSwarmBackend,
  ecs: async () => (await import("./ecs/backend.ts")).createEcsBackend,
  kubernetes: async () => (await import("./kubernetes/backend.ts")).createKubernetesBackend,
  process: async () => (await import("./process/backend.ts")).createProcessBackend,
};

/** The back end that `container-backend` names. */
export async function loadBackend(options: BackendOptions): Promise<Backend> {
  const name = options.config.containerBackend;
  const load = factories[name];
  if (!load) {
    throw new BerthError({
      code: "unknown_backend",
      message: `There is no back end named "${name}".`,
      remedy: `Set proxy.container-backend to one of: ${Object.keys(factories).join(", ")}.`,
    });
  }
  return (await load())(options);
}
