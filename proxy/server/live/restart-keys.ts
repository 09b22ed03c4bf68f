import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../../shared/config/index.ts";

/** With another of these, the rest of the file means something else: an app could be open to all by mistake. */
const DECISIVE = ["authentication", "containerBackend"] as const;

/** What a running server has built itself from. */
const FIXED = [
  ...(["port", "bindAddress", "contextPath", "cookieName", "management", "internal"] as const),
  ...(["dynamodb", "encryptionKey", "usernameCaseSensitive"] as const),
  ...(["openid", "msGraph", "saml", "ldap", "webservice", "customHeader", "oauth2"] as const),
];
const OF_THE_BACK_END = ["docker", "kubernetes", "ecs"] as const;

const NAMES: Partial<Record<keyof Config, string>> = {
  contextPath: "server.servlet.context-path",
  cookieName: "server.servlet.session.cookie.name",
  management: "management",
};

const nameOf = (key: keyof Config): string =>
  NAMES[key] ?? `proxy.${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;

export interface Change {
  /** None when nothing of it can be applied. */
  config?: Config;
  /** The changed keys that wait for a restart, as they are written in the file. */
  needRestart: string[];
}

/** As much of `next` as a server that was started with `first` can apply. */
export function applicable(first: Config, next: Config, { launchesHere }: { launchesHere: boolean }): Change {
  const changedOf = (keys: ReadonlyArray<keyof Config>): Array<keyof Config> =>
    keys.filter((key) => !isDeepStrictEqual(first[key], next[key]));
  const decisive = changedOf(DECISIVE);
  if (decisive.length > 0) return { needRestart: decisive.map(nameOf) };

  const changed = changedOf([...FIXED, ...(launchesHere ? OF_THE_BACK_END : [])]);
  const tls = isDeepStrictEqual(first.server.ssl, next.server.ssl) ? [] : ["server.ssl"];
  if (changed.length === 0) return { config: next, needRestart: tls };
  const kept = Object.fromEntries(changed.map((key) => [key, first[key]]));
  return { config: Object.freeze({ ...next, ...kept }), needRestart: [...changed.map(nameOf), ...tls] };
}
