// From a published record to an app. Every key is set here or by the policy: a publisher's text goes only into keys
// that take no expression, and variables are added after expressions have been evaluated.
import { posix } from "node:path";
import type { Sealer } from "../../base/sealer.ts";
import { appFrom } from "../../config/config.ts";
import { fargateSizeWithin } from "../../config/fargate/size.ts";
import type { App, Config } from "../../config/index.ts";
import { internalHostOf } from "../../config/internal-address.ts";
import { capsOf, sizeOf } from "../../config/publishing.ts";
import type { Job } from "../../model/instance.ts";
import type { Pin, PublishedApp, Version } from "../../model/published.ts";
import { maintainersOf, previewId } from "../../model/published.ts";
import { runtimeOf } from "./check.ts";
import { loaderCommand } from "./loaders.ts";

type Keys = Parameters<typeof appFrom>[0];

const PORT = 8000;
const VIEWER_FOLDER = "/data";
/** In case no replica is left to stop it. */
const TRIAL_MINUTES = 5;
export const SITE_HEADER = "X-Berth-Site";

interface Purpose {
  isPreview?: boolean;
  job?: Job;
  /** The key of the signed-in user whose instance it is. */
  viewerKey?: string;
}

/** What the gateway sends with each request for a static site, so that nobody else can ask the internal listener. */
export const siteToken = (appId: string, guid: string, sealer: Sealer): string => sealer.sign(`site ${appId} ${guid}`);

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Left to itself, Fargate would raise the CPU to suit the memory, or the reverse, whatever the caps. */
function containerSize({ settings }: PublishedApp, config: Config): ReturnType<typeof sizeOf> {
  const size = sizeOf(config, settings);
  return config.containerBackend === "ecs" ? fargateSizeWithin(size, capsOf(config)) : size;
}

function accessKeys(record: PublishedApp, config: Config, { isPreview }: Purpose): Partial<Keys> {
  const { audience, users, groups } = record.settings;
  if (isPreview) return { accessUsers: maintainersOf(record) };
  if (audience === "signed-in" || audience === "public")
    return { public: audience === "public" && config.publishing.allowPublic };
  return { accessUsers: [...maintainersOf(record), ...users], accessGroups: groups };
}

/** Each replica serves a site itself, so its address is the same on all of them. */
function siteKeys(appId: string, pin: Pin, config: Config, sealer: Sealer): Partial<Keys> {
  const origin = `http://${internalHostOf(config) ?? "127.0.0.1"}:${config.internal.port}`;
  return {
    serviceUrl: `${origin}/sites/${appId}/${pin.guid}/${pin.version}`,
    httpHeaders: { [SITE_HEADER]: siteToken(appId, pin.guid, sealer) },
    addDefaultHttpHeaders: false,
    browserCache: true,
  };
}

function folderKeys(record: PublishedApp, config: Config, { viewerKey, isPreview }: Purpose): Partial<Keys> {
  const root = config.publishing.viewerFolders;
  if (!root || !record.settings.viewerFolder || !viewerKey || !/^[0-9a-f]{32}$/.test(viewerKey)) return {};
  // A draft must not write to its maintainer's real data.
  const folder = posix.join(root, record.guid, isPreview ? `${viewerKey}-preview` : viewerKey);
  if (config.containerBackend === "process") return { containerEnv: { BERTH_VIEWER_FOLDER: folder } };
  return {
    containerVolumes: [`${folder}:${VIEWER_FOLDER}`],
    // The image decides which user the app runs as.
    containerVolumeMode: "0777",
    containerEnv: { BERTH_VIEWER_FOLDER: VIEWER_FOLDER },
  };
}

function containerKeys(record: PublishedApp, { run }: Version, config: Config, purpose: Purpose): Partial<Keys> {
  const { publishing, containerBackend } = config;
  const { memoryMb, cpu } = containerSize(record, config);
  const isBuild = purpose.job === "build";
  const hasFolder = record.settings.viewerFolder && publishing.viewerFolders !== undefined;
  const seats = Math.min(record.settings.warmSeats, publishing.maxWarmSeats);
  const runtime = runtimeOf(run, config);
  const folder = folderKeys(record, config, purpose);
  const port = run.port ?? PORT;
  const address: Record<string, string> =
    containerBackend === "process" ? { HOST: "127.0.0.1" } : { HOST: "0.0.0.0", PORT: String(port) };
  return {
    ...folder,
    type: run.kind === "image" ? undefined : run.kind === "flask" ? "fastapi" : run.kind,
    port,
    containerImage: run.image ?? runtime?.image,
    // The server's login is for the admin's registry, and a stock image is not there.
    ecsRepositoryCredentialsParameter: runtime && publishing.runtimes.length === 0 ? "" : undefined,
    containerCmd: runtime ? loaderCommand(runtime) : [],
    containerEnv: { ...address, ...folder.containerEnv },
    containerNetwork: publishing.network,
    containerMemoryLimit: isBuild ? publishing.buildMemory : `${memoryMb}m`,
    containerCpuLimit: isBuild ? publishing.buildCpu : String(cpu),
    minimumSeatsAvailable: seats > 0 && !hasFolder && !purpose.isPreview && !purpose.job ? seats : undefined,
    // Every viewer gets a container that nobody has used.
    allowContainerReUse: false,
    ...(purpose.job && { heartbeatTimeout: -1, maxLifetime: TRIAL_MINUTES, containerStopTimeout: 1000 }),
  };
}

export function deriveApp(
  record: PublishedApp,
  version: Version,
  config: Config,
  sealer: Sealer,
  purpose: Purpose = {},
): App {
  const { id, guid, title, description, variables } = record;
  const { number, run } = version;
  const pin = { guid, version: number };
  const appId = purpose.isPreview ? previewId(id, number) : id;
  const keys: Keys = {
    id: appId,
    displayName: (title || id) + (purpose.isPreview ? ` (version ${number})` : ""),
    description: escapeHtml(description) || undefined,
    // A viewer's token would let the publisher act as them elsewhere.
    accessToken: ["none"],
    // So that a reload keeps the page, and its address can be sent on.
    trackAppUrl: true,
    ...accessKeys(record, config, purpose),
    ...(run.kind === "static" ? siteKeys(appId, pin, config, sealer) : containerKeys(record, version, config, purpose)),
  };
  return {
    ...appFrom(keys, config),
    published: { ...pin, kind: run.kind, variables },
    maintainers: maintainersOf(record),
  };
}
