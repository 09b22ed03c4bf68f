import { randomUUID } from "node:crypto";
import { toInstance } from "../../shared/model/instance.ts";

/** The record of an instance that came up a minute ago, with `fields` laid over it. It has no real container. */
export function instanceRecord({ user = "ana", appId = "echo", ...fields } = {}) {
  const createdAt = fields.createdAt ?? Date.now() - 65_000;
  return toInstance({
    id: randomUUID(),
    appId,
    name: "_",
    owner: { name: user, key: user, groups: [] },
    revision: "0".repeat(40),
    publicPath: "/",
    settings: { displayName: appId, customDetails: [], serving: { isService: true } },
    status: "Up",
    claims: [],
    createdAt,
    updatedAt: createdAt,
    phase: "ready",
    reached: { queued: createdAt, ready: createdAt + 5000 },
    attempt: 0,
    resolved: { ports: [], heartbeatTimeoutMs: -1, maxLifetimeMinutes: -1 },
    ...fields,
  });
}
