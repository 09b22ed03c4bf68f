import { type App, type Config, maskSecrets } from "../../../shared/config/index.ts";

function containerSpec(app: App): Record<string, unknown> {
  const mappings = [{ name: "default", port: app.port, targetPath: app.targetPath }, ...app.additionalPortMappings];
  return {
    index: 0,
    image: app.containerImage,
    cmd: app.containerCmd,
    env: app.containerEnv,
    envFile: app.containerEnvFile,
    network: app.containerNetwork,
    networkConnections: app.containerNetworkConnections,
    dns: app.containerDns,
    volumes: app.containerVolumes,
    portMapping: mappings,
    privileged: app.containerPrivileged,
    memoryRequest: app.containerMemoryRequest,
    memoryLimit: app.containerMemoryLimit,
    cpuRequest: app.containerCpuRequest,
    cpuLimit: app.containerCpuLimit,
    labels: app.labels,
    resourceName: app.resourceName,
    dockerRegistryDomain: app.dockerRegistryDomain,
    dockerRegistryUsername: app.dockerRegistryUsername,
    dockerRegistryPassword: app.dockerRegistryPassword,
    dockerSwarmSecrets: app.dockerSwarmSecrets,
    dockerDeviceRequests: app.dockerDeviceRequests,
    dockerRuntime: app.dockerRuntime,
    dockerUser: app.dockerUser,
    dockerIpc: app.dockerIpc,
    dockerGroupAdd: app.dockerGroupAdd,
  };
}

/** What `hide-spec-details: false` adds to an app's description: its settings as written, with secrets masked. */
export function specDetails(configured: App, { holdsSecret }: Config): Record<string, unknown> {
  const app = maskSecrets(configured);
  const details = {
    logoURL: app.logoUrl,
    faviconPath: app.faviconPath,
    accessControl: app.access,
    containerSpecs: [containerSpec(app)],
    parameters: app.parameters && { ...app.parameters, ids: app.parameters.definitions.map(({ id }) => id) },
    maxLifeTime: app.maxLifetime,
    heartbeatTimeout: app.heartbeatTimeout,
    stopOnLogout: app.stopOnLogout,
    httpHeaders: app.httpHeaders,
    addDefaultHttpHeaders: app.addDefaultHttpHeaders,
    cacheHeadersMode: app.cacheHeadersMode,
    maxTotalInstances: app.maxTotalInstances,
  };
  const shown = (_key: string, value: unknown): unknown =>
    typeof value === "string" && holdsSecret?.(value) ? "********" : (value ?? null);
  return JSON.parse(JSON.stringify(details, shown));
}
