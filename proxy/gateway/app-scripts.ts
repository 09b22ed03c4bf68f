// The scripts that Berth adds to an app's pages, and the calls that they make below the app's root.
import type { Config } from "../../shared/config/index.ts";
import type { Reply } from "../routes/env.ts";
import { assetUrl } from "../routes/pages/index.ts";
import { success } from "../routes/replies.ts";
import type { Services } from "../server/services.ts";
import type { Address } from "./address.ts";
import { RESERVED } from "./hosts/hand-over.ts";
import type { Admission } from "./passage.ts";

const HEARTBEAT_PATH = `${RESERVED}heartbeat`;

const SCRIPTS = ["frame.js", "unframed.js", "cross-site.js"];

/** An instance's host serves the injected scripts itself, since an app's policy may allow no other origin's. */
export function scriptBehind(path: string, config: Config): string | undefined {
  const file = path.startsWith(RESERVED) ? path.slice(RESERVED.length) : "";
  return SCRIPTS.includes(file) ? assetUrl(config, file) : undefined;
}

export function scriptFor({ route, ownHost }: Admission, { via, root }: Address, config: Config): string | undefined {
  if (via === "api" || via === "direct") return undefined;
  const urlOf = (file: string): string => (ownHost ? `${RESERVED}${file}?${config.revision}` : assetUrl(config, file));
  if (route.instance.settings.serving?.openWithoutFrame) {
    const settings = new URLSearchParams({ heartbeat: root + HEARTBEAT_PATH, rate: String(config.heartbeatRate) });
    return `${urlOf("unframed.js")}#${settings}`;
  }
  return ownHost ? `${urlOf("frame.js")}#${ownHost.portalOrigin}` : urlOf("frame.js");
}

/** Berth's answer to a call of those scripts. None for a request that is the app's. */
export function answerScript({ activity }: Services, { route }: Admission, { rest }: Address): Reply | undefined {
  if (rest !== HEARTBEAT_PATH) return undefined;
  activity.touch(route.instance);
  return (c) => success(c);
}
