// The scripts that Berth adds to an app's pages, and the calls that they make below the app's root.

import { createHash } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { SECOND } from "../../shared/base/time.ts";
import type { Config } from "../../shared/config/index.ts";
import { type Address, RESERVED } from "../http/app-address.ts";
import { assetUrl, assetVersion, resourcePrefix } from "../http/asset-urls.ts";
import type { Admission } from "./admission.ts";
import type { Answer } from "./answers.ts";
import type { Upstream } from "./upstreams.ts";

const HEARTBEAT_PATH = `${RESERVED}heartbeat`;
const IDLE_PATH = `${RESERVED}idle`;

const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const CLOSE_FRAME = "\x88\x00";

const SCRIPTS = ["frame.js", "unframed.js", "cross-site.js"];

/** An instance's host serves the injected scripts itself, since an app's policy may allow no other origin's. */
function scriptBehind(path: string, config: Config): string | undefined {
  const file = path.startsWith(RESERVED) ? path.slice(RESERVED.length) : "";
  return SCRIPTS.includes(file) ? assetUrl(config, file) : undefined;
}

export function scriptFor(
  { upstream, ownHost }: Admission,
  { via, root }: Address,
  config: Config,
): string | undefined {
  if (via === "api" || via === "direct") return undefined;
  const urlOf = (file: string): string =>
    ownHost ? `${RESERVED}${file}?${assetVersion(config)}` : assetUrl(config, file);
  if (upstream.instance.settings.serving?.openWithoutFrame) {
    // The rate is for the script of an earlier release, which another replica may still be serving.
    const settings = new URLSearchParams({ heartbeat: root + HEARTBEAT_PATH, rate: String(config.heartbeatRate) });
    return `${urlOf("unframed.js")}#${settings}`;
  }
  return ownHost ? `${urlOf("frame.js")}#${ownHost.portalOrigin}` : urlOf("frame.js");
}

/** A WebSocket handshake as a heartbeat: it is accepted, and closed at once. */
export function answerHandshake(req: IncomingMessage, socket: Duplex): void {
  const accept = createHash("sha1").update(`${req.headers["sec-websocket-key"]}${WEBSOCKET_GUID}`).digest("base64");
  const headers = `Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: ${accept}`;
  socket.resume().end(`HTTP/1.1 101 Switching Protocols\r\n${headers}\r\n\r\n${CLOSE_FRAME}`, "latin1");
  setTimeout(() => socket.destroy(), 2 * SECOND).unref();
}

/** Berth's answer to a call of those scripts. Undefined for a request that is the app's. */
export function scriptCall({ instance }: Upstream, { rest, query }: Address): Answer | undefined {
  if (rest !== IDLE_PATH && rest !== HEARTBEAT_PATH) return undefined;
  // A stable address, or a shared container's, may lead to another instance than the tab shows.
  const shown = new URLSearchParams(query).get("instance");
  if (shown && shown !== instance.id) return { answer: "gone" };
  return { answer: rest === IDLE_PATH ? "idle" : "heartbeat", instance };
}

/** The pages that Berth shows on an instance's host take their styles from there. */
function pageAsset(path: string, config: Config): string | undefined {
  const prefix = resourcePrefix(config);
  return path.startsWith(prefix) && /^\/(css|js|img|assets)(\/\w[\w.-]*)+$/.test(path.slice(prefix.length))
    ? path
    : undefined;
}

/** The portal's address of a file that Berth serves on an instance's host. Undefined for a path that is the app's. */
export const ownFileAt = (path: string, config: Config): string | undefined =>
  scriptBehind(path, config) ?? pageAsset(path, config);
