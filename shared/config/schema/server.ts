// The keys outside `proxy`, which ShinyProxy leaves to its framework.

import {
  choice,
  duration,
  flag,
  ignored,
  integerIn,
  key,
  map,
  off,
  on,
  optionalText,
  port,
  section,
  text,
  textMap,
  texts,
} from "./builders.ts";
import { noRedis } from "./proxy.ts";
import { ssl } from "./tls.ts";

const session = section({
  timeout: key(duration.default(1_800_000), "How long an unused login lasts. A bare number is seconds; 0: no limit."),
  cookie: key(
    section({ name: key(text.default("BERTH_SESSION"), "The name of the login cookie.", { restart: "key" }) }),
    "The login cookie.",
  ),
});

const servlet = section({
  contextPath: key(text.default("/"), "The path that Berth is served under.", { restart: "key", newContainers: true }),
  session: key(session, "Logins."),
});

export const server = section({
  port: key(port.optional(), "Replaces `proxy.port`."),
  address: key(optionalText, "Replaces `proxy.bind-address`."),
  servlet: key(servlet, "The path and logins."),
  secureCookies: key(off, "Marks Berth's cookies `Secure`."),
  frameOptions: key(
    optionalText,
    "Who may frame Berth: `disable` (anyone), `deny`, `sameorigin` or `allow-from ORIGIN…`.",
    { fallback: "`sameorigin`, or `disable` with `same-site-cookie: None`" },
  ),
  forwardHeadersStrategy: key(
    choice("none", "native", "framework").default("none"),
    "`native` or `framework` trusts the `X-Forwarded-*` headers of a proxy in front.",
  ),
  trustedHops: key(
    integerIn(1, 100).default(1),
    "How many proxies stand in front. The client is the address that many from the end of `X-Forwarded-For`.",
    { berthOnly: true },
  ),
  maxConnectionsPerUser: key(
    integerIn(-1, 1_000_000)
      .refine((count) => count !== 0, "Use 1 or more, or -1.")
      .default(1000),
    "The WebSockets and unanswered requests to apps that one user may have on one replica. -1: as open files allow.",
    { berthOnly: true },
  ),
  ssl: key(ssl, "HTTPS.", { restart: "key" }),
  undertow: ignored("It tunes a Java server that Berth does not use. Remove it."),
  tomcat: ignored("It tunes a Java server that Berth does not use. Remove it."),
  maxHttpRequestHeaderSize: ignored("Request headers may always be up to 64 KB. Remove it."),
  maxHttpHeaderSize: ignored("Request headers may always be up to 64 KB. Remove it."),
});

const mail = section({
  host: key(optionalText, "The SMTP server for problem reports."),
  port: key(port.optional(), "Its port."),
  username: key(optionalText, "The user there."),
  password: key(optionalText, "That user's password.", { secret: true }),
  protocol: key(choice("smtp", "smtps").default("smtp"), "`smtps` connects with TLS."),
  properties: key(textMap, "JavaMail settings, such as `mail.smtp.starttls.enable`.", { secret: true }),
});

const configFiles = section({
  import: key(
    texts,
    "More files, `configtree:` folders, or folders with a file for each app. `optional:` allows one to be absent.",
  ),
  location: key(texts, "From the environment: the files to read in place of the usual ones."),
  additionalLocation: key(texts, "From the environment: more files, which win over the usual ones."),
  activate: key(
    section({ onProfile: key(texts, "The profiles that this document is for.") }),
    "When a document applies.",
  ),
});

const profiles = section({
  active: key(texts, "The profiles in force. The last wins."),
  include: key(texts, "More profiles, below those."),
  default: key(texts.default(["default"]), "The profiles in force when none is active."),
  group: key(map(texts), "Profiles that bring others with them."),
});

export const spring = section({
  application: key(section({ name: key(text.default("Berth"), "The product's name in pages.") }), "The product."),
  mail: key(mail, "Outgoing mail."),
  config: key(configFiles, "Which files are read."),
  profiles: key(profiles, "Which documents and files apply."),
  session: ignored(noRedis, { breaking: true }),
  redis: ignored(noRedis, { breaking: true }),
  data: ignored(noRedis, { breaking: true }),
  servlet: ignored("Uploads stream to apps unread, with no limit on their size. Remove it."),
});

const noRotation = ignored("Berth starts a new log file at 10 MB, and keeps seven old ones. Remove it.");

export const logging = section({
  file: key(
    section({
      name: key(optionalText, "A file that gets the server's log too."),
      maxSize: noRotation,
      maxHistory: noRotation,
      totalSizeCap: noRotation,
    }),
    "The log file.",
    {
      shorthand: "name",
    },
  ),
  level: key(textMap, "The least level to log, by logger: `root`, or a part such as `berth.auth`.", {
    shorthand: "root",
  }),
  requestdump: key(off, "Logs each request, without its credentials."),
  pattern: ignored("The log has one text layout. For another, set proxy.log-as-json and reformat that."),
  logback: noRotation,
});

export const management = section({
  server: key(
    section({
      port: key(integerIn(-1, 65_535).default(9090), "The port of `/actuator`. -1: off. 0: any free port."),
      address: key(optionalText, "Its address.", { fallback: "`proxy.bind-address`" }),
    }),
    "The listener for health and metrics.",
  ),
  prometheus: key(
    section({
      metrics: section({
        export: section({
          enabled: key(flag.optional(), "Serves `/actuator/prometheus`.", {
            fallback: "on with `usage-stats-url: micrometer`",
          }),
        }),
      }),
    }),
    "Prometheus metrics.",
  ),
  endpoints: section({
    web: section({
      exposure: section({
        include: key(texts.default(["health", "prometheus", "recyclable"]), "The endpoints served."),
      }),
    }),
  }),
  endpoint: section({
    health: section({ probes: section({ enabled: key(on, "Serves the liveness and readiness probes.") }) }),
  }),
  influx: ignored("Metrics are not pushed. Scrape /actuator/prometheus, or send events with proxy.usage-stats-url."),
  health: ignored("Health has no parts to turn off. Remove it."),
});
