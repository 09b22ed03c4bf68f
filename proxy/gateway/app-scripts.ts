// The scripts that Berth adds to an app's pages, and the calls that they make below the app's root.
import { createHash } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { Config } from "../../shared/config/index.ts";
import { noteOpened } from "../../shared/lifecycle/transfer.ts";
import { SECOND } from "../../shared/time.ts";
import type { Pace } from "../browser/wire.ts";
import { answerIdle } from "../routes/api/idle.ts";
import type { Reply } from "../routes/env.ts";
import { assetUrl, assetVersion } from "../routes/pages/assets.ts";
import { success } from "../routes/replies.ts";
import type { Services } from "../server/services.ts";
import { type Address, RESERVED } from "./address.ts";
import type { Admission } from "./passage.ts";
import type { Route } from "./routes.ts";

export const HEARTBEAT_PATH = `${RESERVED}heartbeat`;
const IDLE_PATH = `${RESERVED}idle`;

const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const CLOSE_FRAME = "\x88\x00";

const SCRIPTS = ["frame.js", "unframed.js", "cross-site.js"];

/** An instance's host serves the injected scripts itself, since an app's policy may allow no other origin's. */
export function scriptBehind(path: string, config: Config): string | undefined {
  const file = path.startsWith(RESERVED) ? path.slice(RESERVED.length) : "";
  return SCRIPTS.includes(file) ? assetUrl(config, file) : undefined;
}

export function scriptFor({ route, ownHost }: Admission, { via, root }: Address, config: Config): string | undefined {
  if (via === "api" || via === "direct") return undefined;
  const urlOf = (file: string): string =>
    ownHost ? `${RESERVED}${file}?${assetVersion(config)}` : assetUrl(config, file);
  if (route.instance.settings.serving?.openWithoutFrame) {
    // The rate is for the script of an earlier release, which another replica may still be serving.
    const settings = new URLSearchParams({ heartbeat: root + HEARTBEAT_PATH, rate: String(config.heartbeatRate) });
    return `${urlOf("unframed.js")}#${settings}`;
  }
  return ownHost ? `${urlOf("frame.js")}#${ownHost.portalOrigin}` : urlOf("frame.js");
}

/** A WebSocket handshake as a heartbeat: it is accepted, and closed at once. */
export function answerHandshake(
  { activity }: Services,
  { instance }: Route,
  req: IncomingMessage,
  socket: Duplex,
): void {
  activity.touch(instance);
  const accept = createHash("sha1").update(`${req.headers["sec-websocket-key"]}${WEBSOCKET_GUID}`).digest("base64");
  const headers = `Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: ${accept}`;
  socket.resume().end(`HTTP/1.1 101 Switching Protocols\r\n${headers}\r\n\r\n${CLOSE_FRAME}`, "latin1");
  setTimeout(() => socket.destroy(), 2 * SECOND).unref();
}

/** Berth's answer to a call of those scripts. None for a request that is the app's. */
export function answerScript(services: Services, { route }: Admission, { rest }: Address): Reply | undefined {
  const { instance } = route;
  if (rest === IDLE_PATH) return (c) => answerIdle(c, instance.id);
  if (rest !== HEARTBEAT_PATH) return undefined;
  services.activity.touch(instance);
  return async (c) => {
    await noteOpened(services.store, instance);
    const pace: Pace = { heartbeatRate: c.var.config.heartbeatRate, idleTimeoutMs: instance.settings.idleTimeoutMs };
    return success(c, pace);
  };
}
