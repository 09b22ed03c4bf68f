// `Shiny.api`, with the results that ShinyProxy's templates and apps expect.
import { call, instancePath, listInstances, type Reply, serverNow } from "../api.ts";
import { formatDuration } from "../duration.ts";
import { DEFAULT_INSTANCE } from "../instance-label.ts";
import { buildURL, instanceName, instanceUrl, labelOf } from "../page.ts";
import { reportIssue } from "../report-issue.ts";
import { sleep } from "../time.ts";
import { transfer } from "../transfer.ts";
import type { WireInstance } from "../wire.ts";

const NETWORK_ATTEMPTS = 10;
const cache = new Map<string, WireInstance>();

async function dataOf<Data>(pending: Promise<Reply<Data>>): Promise<Data | null> {
  const reply = await pending;
  return reply.ok ? reply.data : null;
}

async function getProxies(): Promise<WireInstance[]> {
  const instances = (await dataOf(listInstances()))?.filter(({ isWithdrawn }) => !isWithdrawn) ?? [];
  for (const instance of instances) cache.set(instance.id, instance);
  return instances;
}

async function getProxyById(id: string): Promise<WireInstance | null> {
  const instance = await dataOf(call<WireInstance>("GET", instancePath(id)));
  if (instance) cache.set(id, instance);
  return instance;
}

async function waitForStatusChange(id: string): Promise<WireInstance | null> {
  for (let failures = 0; failures < NETWORK_ATTEMPTS; ) {
    const reply = await call<WireInstance>("GET", instancePath(id, "/status?watch=true"));
    if (reply.ok && ["Up", "Stopped", "Paused"].includes(reply.data.status)) return reply.data;
    if (reply.ok) continue;
    if (reply.problem !== "offline") break;
    failures++;
    await sleep(1000);
  }
  return null;
}

/** The user's instances by app id. */
async function getProxiesAsTemplateData(): Promise<{ apps: Record<string, unknown> }> {
  const apps = new Map<string, { displayName: string; instances: unknown[] }>();
  for (const instance of await getProxies()) {
    const { id, specId, displayName, status, startupTimestamp } = instance;
    const app = apps.get(specId) ?? { displayName, instances: [] };
    apps.set(specId, app);
    app.instances.push({
      appName: specId,
      instanceName: labelOf(instance),
      displayName,
      proxyId: id,
      status,
      uptime: status === "Up" ? formatDuration(serverNow() - startupTimestamp) : null,
      url: instanceUrl(specId, instanceName(instance) ?? DEFAULT_INSTANCE),
    });
  }
  return { apps: Object.fromEntries(apps) };
}

export const shinyApi = {
  buildURL,
  getProxies,
  getProxyById,
  getProxyByIdFromCache: async (id: string) => cache.get(id) ?? getProxyById(id),
  getProxiesAsTemplateData,
  waitForStatusChange,
  getHeartBeatInfo: (id: string) => dataOf(call("GET", `heartbeat/${encodeURIComponent(id)}`)),
  getCustomAppDetails: (id: string) => dataOf(call("GET", instancePath(id, "/details"))),
  getAdminData: () => dataOf(call("GET", "admin/data")),
  changeProxyStatus: async (id: string, status: string, parameters?: unknown) =>
    (await call("PUT", instancePath(id, "/status"), { status, parameters })).ok,
  changeProxyUserid: async (id: string, userId: string) => (await transfer(id, userId)).ok,
  reportIssue: async (message: string) => (await reportIssue(message)).ok,
};
