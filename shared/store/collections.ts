/** The name of every collection in the table, with what it holds. A name is part of its items' keys, so none can change. */
export const COLLECTIONS = {
  deployment: "The deployment's id, its number of partitions, and the encrypted secret that encrypts all else",
  migration: "Which one-time upgrades have been done",
  lease: "Which process has a job, and until when",
  notice: "Cache invalidations: the logins, instances and groups that have just changed",

  instance: "Instances that have not ended, pre-started containers included",
  ended: "Instances that have ended, for seven days",
  claim: "Reservations: the names and slots that instances hold, which also index them by user and app",
  start: "Starts under way, each with when a replica last followed it",
  "start-times": "How long each app's last few starts took",
  heartbeat: "When each instance was last used",
  pulse: "The period in which some replica could record heartbeats",
  spare: "Pre-started containers that are not full",
  "seat-wait": "The queue for seats",
  pool: "Each pool's recent failures, and when it last grew",
  "log-bookmark": "How far each container's output has been archived",

  login: "Logins, by the hash of their first cookie, with the user encrypted",
  "login-term": "When each login expires, by user",
  "login-token": "Hashes of the tokens that came with logins",
  "login-failures": "Rate limits on wrong passwords",
  "user-groups": "The groups that each user was last seen with",
  "api-key": "API keys, as hashes",
  "api-key-owner": "The users who have API keys, encrypted",
  "api-key-slots": "API keys that are being made",
  "saml-received": "SAML messages that have been used",
  "saml-ticket": "Accepted SAML assertions on their way to the browser",
  "saml-subject": "Which user each SAML NameID is",
  "host-ticket": "One-time tickets from the portal to an instance's host",
  "host-portal": "The portal that each instance's host was opened from",

  run: "Ended runs, from which usage and the metrics of recent ends are worked out",
  event: "The history, but for failures",
  failure: "The history of failed starts and crashes",
  "config-event": "The last change of the configuration, so that replicas record it once",
  total: "Counters and timers for Prometheus",
  "usage-event": "Usage statistics that wait for their sink",
  "usage-batch": "The batch that each sink is being sent",

  "ecs-launch": "Each instance's ECS task",
  "ecs-definition": "Registered task definitions",
  "efs-access-point": "EFS access points",
  "kubernetes-launch": "The objects that each instance has in Kubernetes",
  "kubernetes-object-user": "Which instances use a shared Kubernetes object",
} as const;

export type CollectionName = keyof typeof COLLECTIONS;
