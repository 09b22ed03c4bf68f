/** Every collection in the table, and what it holds. A name is in its items' keys, so none can change. */
export const COLLECTIONS = [
  // The deployment's id, its number of partitions, and the encrypted secret that encrypts all else; where the store was
  // last served.
  "deployment",
  // Which one-time upgrades have been done.
  "migration",
  // Which process has a job, and until when.
  "lease",
  // Cache invalidations: the logins, instances, groups, people and published apps that have just changed.
  "notice",
  // The servers of a shared store, each with its address and until when it has recorded the use of apps.
  "replica",

  // Instances that have not ended, pre-started containers and builds included.
  "instance",
  // Instances that have ended, for seven days.
  "ended",
  // Reservations: the names and slots that instances hold, which also index them by user and app.
  "claim",
  // The instance behind each stable address, until seven days after its end.
  "stable-id",
  // The first and the latest build that ran under each image's name, for two years.
  "image-builds",
  // Starts under way, each with when a replica last followed it.
  "start",
  // How long each app's last few starts took.
  "start-times",
  // When each instance was last used.
  "heartbeat",
  // The period in which some replica could record heartbeats, and when one of an earlier release last did.
  "pulse",
  // Pre-started containers that are not full.
  "spare",
  // The queue for seats.
  "seat-wait",
  // Each pool's recent failures, and when it last grew.
  "pool",
  // How far each container's output has been archived.
  "log-bookmark",

  // Logins, by the hash of their first cookie, with the user encrypted.
  "login",
  // When each login expires, by user.
  "login-term",
  // Hashes of the tokens that came with logins.
  "login-token",
  // Rate limits on wrong passwords.
  "login-failures",
  // The groups that each user was last seen with.
  "user-groups",
  // API keys, as hashes.
  "api-key",
  // The users who have API keys, encrypted.
  "api-key-owner",
  // API keys that are being made.
  "api-key-slots",
  // The public keys of paired editors, each with its API key, encrypted.
  "pairing",
  // Which users each subject and session at the OpenID provider stands for, by digest.
  "openid-session",
  // Logout tokens that have been used.
  "openid-logout",
  // SAML messages that have been used.
  "saml-received",
  // Accepted SAML assertions on their way to the browser.
  "saml-ticket",
  // Which user each SAML NameID is.
  "saml-subject",
  // One-time tickets from the portal to an instance's host.
  "host-ticket",
  // The portal that each instance's host was opened from.
  "host-portal",
  // Each user and service account: their method, groups, last sign-in, block and end date, with their claims encrypted.
  "person",
  // Blocks and end dates that are yet to be carried out.
  "access-end",

  // All announcements and maintenance, as one item.
  "announcement",
  // What each user's ended runs have used this month.
  "month-use",

  // Each published app with its versions, and its variables encrypted.
  "published-app",
  // The app that has each guid and serial number, and the guids of deleted apps.
  "published-alias",
  // The last lines that each version's deploy has printed.
  "publish-output",

  // Ended runs, from which usage and the metrics of recent ends are worked out.
  "run",
  // The history, but for failures and refusals.
  "event",
  // The history of failed starts and crashes.
  "failure",
  // The history of refusals and server errors.
  "refusal",
  // The event behind each reference that a caller was shown.
  "reference",
  // The last change of the configuration, so that replicas record it once, and sealed digests of the one in force, to
  // tell what a restart changed.
  "config-event",
  // Counters and timers for Prometheus.
  "total",
  // What each part of a split sweep has counted, for CloudWatch.
  "tally",
  // Usage statistics that wait for their sink.
  "usage-event",
  // The batch that each sink is being sent.
  "usage-batch",

  // Each instance's ECS task.
  "ecs-launch",
  // Until when the task watcher vouches for tasks' addresses, and for which it does not.
  "ecs-watch",
  // Launches whose address is not yet known, and tasks that have been told to stop.
  "ecs-watched",
  // The instance whose task was last seen at each address.
  "ecs-address",
  // Registered task definitions.
  "ecs-definition",
  // EFS access points.
  "efs-access-point",
  // The instance that had each pod address and port last.
  "kubernetes-address",
  // The objects that each instance has in Kubernetes.
  "kubernetes-launch",
  // Which instances use a shared Kubernetes object.
  "kubernetes-object-user",
] as const;

export type CollectionName = (typeof COLLECTIONS)[number];

/** Those that a `Timeline` keeps, whose keys begin with a shard. */
export const TIMELINES = ["run", "event", "failure", "refusal"] as const satisfies CollectionName[];
