import { fingerprintOf } from "../../catalog/fingerprint.ts";
import type { App, Config } from "../../config/index.ts";
import type { InstanceSettings } from "../../model/instance.ts";
import { hasSeats } from "../../model/pool.ts";
import type { Pin } from "../../model/published.ts";
import { servingOf } from "../../model/serving.ts";

export const pinOf = ({ published }: App): Pin | undefined =>
  published && { guid: published.guid, version: published.version };

export function settingsOf(app: App, config: Config): InstanceSettings {
  return {
    displayName: app.displayName,
    fingerprint: fingerprintOf(app, config),
    cacheHeadersMode: app.cacheHeadersMode,
    reconnectionMode: app.websocketReconnectionMode,
    forceFullReload: app.shinyForceFullReload,
    trackAppUrl: app.trackAppUrl,
    stopOnLogout: app.stopOnLogout,
    identityHeaders: app.addDefaultHttpHeaders,
    waitTimeMs: app.published ? config.publishing.startTimeout : config.containerWaitTime,
    probeTimeoutMs: config.containerWaitTimeout,
    seatWaitMs: hasSeats(app) ? config.seatWaitTime : undefined,
    mayBeBusy: app.allowBusy,
    realmId: config.realmId,
    serving: servingOf(app, config),
    customDetails: app.customAppDetails.map(({ name, description, value }) => ({ name, description, value })),
  };
}
