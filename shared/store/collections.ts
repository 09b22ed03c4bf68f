/** Every collection in the table, as docs/architecture.md describes them. A name is in its items' keys, so none can change. */
export const COLLECTIONS = [
  "deployment",
  "migration",
  "lease",
  "notice",
  "replica",

  "instance",
  "ended",
  "claim",
  "stable-id",
  "image-builds",
  "start",
  "start-times",
  "heartbeat",
  "pulse",
  "spare",
  "seat-wait",
  "pool",
  "log-bookmark",

  "login",
  "login-term",
  "login-token",
  "login-failures",
  "user-groups",
  "api-key",
  "api-key-owner",
  "api-key-slots",
  "pairing",
  "openid-session",
  "openid-logout",
  "saml-received",
  "saml-ticket",
  "saml-subject",
  "host-ticket",
  "host-portal",
  "person",
  "access-end",

  "announcement",
  "month-use",

  "published-app",
  "published-alias",
  "publish-output",

  "run",
  "event",
  "failure",
  "refusal",
  "reference",
  "config-event",
  "total",
  "tally",
  "usage-event",
  "usage-batch",

  "ecs-launch",
  "ecs-watch",
  "ecs-watched",
  "ecs-address",
  "ecs-definition",
  "efs-access-point",
  "kubernetes-address",
  "kubernetes-launch",
  "kubernetes-object-user",
] as const;

export type CollectionName = (typeof COLLECTIONS)[number];

/** Those that a `Timeline` keeps, whose keys begin with a shard. */
export const TIMELINES = ["run", "event", "failure", "refusal"] as const satisfies CollectionName[];
