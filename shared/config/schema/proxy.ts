import type { z } from "zod";
import {
  choice,
  duration,
  flag,
  ignored,
  integer,
  integerIn,
  integerOrExpression,
  key,
  list,
  off,
  on,
  optionalText,
  port,
  section,
  text,
  texts,
  webUrl,
} from "./builders.ts";
import { quotaKeys } from "./quotas.ts";

export const noRedis =
  "Berth does not use Redis. One server needs nothing: its state outlives a restart in the data folder. " +
  "For several replicas, set proxy.postgres.url and proxy.encryption-key, or on AWS proxy.dynamodb.table.";

export const cacheHeadersMode = choice("EnforceNoCache", "Passthrough", "EnforceCacheAssets");
export const reconnectionMode = choice("None", "Confirm", "Auto");
export type CacheHeadersMode = z.output<typeof cacheHeadersMode>;
export type ReconnectionMode = z.output<typeof reconnectionMode>;

const header = section({ name: key(text, "The header's name."), value: key(text, "Its value.") });

const apiSecurity = section({
  hideSpecDetails: key(on, "Leaves images, commands and environments out of the API's description of an app."),
  disableNoSniffHeader: key(off, "Sends no `X-Content-Type-Options` header."),
  disableHstsHeader: key(off, "Sends no `Strict-Transport-Security` header."),
  disableXssProtectionHeader: key(off, "Sends no `X-XSS-Protection` header."),
  corsAllowedOrigins: key(texts, "Origins whose pages may call Berth."),
  corsAllowedMethods: key(
    texts.default(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]),
    "The methods that those pages may use. Browsers allow `GET`, `HEAD` and `POST` whatever this says.",
    { berthOnly: true },
  ),
  customHeaders: key(list(header), "Headers added to responses, replacing any of the same name."),
});

const dynamodb = section({
  table: key(optionalText, "The DynamoDB table that replicas share.", { fallback: "the embedded store" }),
  endpoint: key(webUrl.optional(), "Where DynamoDB is, if not at AWS's own address."),
  region: key(optionalText, "The table's region.", { fallback: "the AWS SDK's" }),
});

const postgres = section({
  url: key(optionalText, "The database that replicas share: `postgres://USER@HOST:PORT/NAME?sslmode=verify-full`.", {
    fallback: "the embedded store",
  }),
  password: key(optionalText, "The password, if it is not in the URL.", { secret: true }),
});

const internal = section({
  port: key(integerIn(1, 65_535).default(8081), "Its port, which is open only while some app needs it."),
  address: key(optionalText, "The address to listen on.", { fallback: "0.0.0.0, or 127.0.0.1 for `process`" }),
  url: key(webUrl.optional(), "Where apps reach it.", { fallback: "this server's own address" }),
});

export const proxyKeys = {
  port: key(port.default(8080), "The port to serve on. 0 takes any free port.", { restart: "key" }),
  bindAddress: key(text.default("0.0.0.0"), "The address to listen on.", { restart: "key" }),
  publicUrl: key(webUrl.optional(), "The URL that users see. It settles redirects and login callbacks.", {
    berthOnly: true,
  }),
  containerBackend: key(
    choice("docker", "docker-swarm", "kubernetes", "ecs", "process").default("docker"),
    "What runs the apps. `process` runs `container-cmd` as a child process and isolates nothing.",
    { restart: "file" },
  ),
  realmId: key(optionalText, "Names this deployment, to tell its containers from another's.", { newContainers: true }),
  dynamodb: key(dynamodb, "A store in DynamoDB.", { berthOnly: true, restart: "key" }),
  postgres: key(postgres, "A store in PostgreSQL.", { berthOnly: true, restart: "key" }),
  internal: key(internal, "The listener that apps call. Keep it away from users.", { berthOnly: true, restart: "key" }),
  encryptionKey: key(optionalText, "Encrypts the tokens that Berth stores. Replicas need the same one.", {
    secret: true,
    berthOnly: true,
    restart: "key",
  }),
  heartbeatRate: key(integerIn(1).default(10_000), "Milliseconds between heartbeats from an open page."),
  heartbeatTimeout: key(integer.default(60_000), "Milliseconds of silence before an instance stops. 0 or less: never."),
  defaultIdleTimeout: key(
    duration.optional(),
    "Time without a user's input, such as `45m`, before an instance stops.",
    {
      fallback: "never",
      berthOnly: true,
    },
  ),
  drainTimeout: key(duration.optional(), "How long open connections are kept after SIGTERM.", {
    fallback: "`25s` with a shared store, otherwise `3s`",
    berthOnly: true,
  }),
  containerWaitTime: key(integerIn(1).default(20_000), "Milliseconds that an app has to give its first HTTP answer."),
  containerWaitTimeout: key(integerIn(1).default(5000), "Milliseconds allowed for each try at that answer."),
  defaultProxyMaxLifetime: key(integer.default(-1), "Minutes that an instance may run. 0 or less: no limit."),
  defaultStopProxyOnLogout: key(on, "Stops a user's instances when they sign out."),
  defaultMaxInstances: key(integerOrExpression.default(1), "Instances of one app for each user. -1: no limit.", {
    expression: "use",
  }),
  maxTotalInstances: key(integer.default(-1), "Instances of all apps for all users. -1: no limit."),
  ...quotaKeys,
  defaultWebsocketReconnectionMode: key(reconnectionMode.default("None"), "What the page does when a socket drops."),
  defaultCacheHeadersMode: key(cacheHeadersMode.default("EnforceNoCache"), "What browsers may cache of an app."),
  allowTransferApp: key(off, "Lets a user transfer a running instance to someone else."),
  transferWaitTime: key(
    duration.default(3_600_000),
    "How long a transferred instance waits for its new owner to open it, before time-outs apply again.",
    { berthOnly: true },
  ),
  stopProxiesOnShutdown: key(on, "Stops all instances when Berth exits. Never applies with a shared store."),
  recoverRunningProxies: key(off, "Takes over containers found running at start."),
  recoverRunningProxiesFromDifferentConfig: key(
    flag.default(false),
    "Also takes over those started from another configuration.",
  ),
  sameSiteCookie: key(choice("Lax", "Strict", "None").default("Lax"), "The `SameSite` attribute of Berth's cookies."),
  allowedHosts: key(texts, "The host names that Berth answers to, beside that of `public-url`. Empty: any.", {
    berthOnly: true,
  }),
  apiKeyMaxDays: key(integerIn(0, 3650).default(90), "The longest life of a new API key. 0 turns all keys off.", {
    berthOnly: true,
  }),
  apiSecurity: key(apiSecurity, "Response headers, and what the API reveals."),
  storeMode: ignored(noRedis, { breaking: true }),
  version: ignored("Replicas take a new configuration while running, so they need no order of versions. Remove it."),
  operator: ignored("Nobody is moved between servers: a new configuration applies in place. Remove it."),
  kerberos: ignored("Kerberos login is not supported. Use authentication: openid.", { breaking: true }),
  social: ignored("Social login is not supported. Use authentication: openid with that provider."),
};
