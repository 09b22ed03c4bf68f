/** Every kind of background work. The text follows "Could not" in the log, and nothing else depends on it. */
const JOB_KINDS = {
  launch: "launch",
  "follow-start": "follow the start of",
  "start-at-sign-in": "start apps at the sign-in of",
  "mark-start": "mark the start of",
  "take-over-starts": "take over starts",
  recover: "adopt running containers",
  stop: "stop",
  "stop-all": "stop the apps",
  "poll-pools": "see whether the pools are due",
  "reconcile-pools": "reconcile the pools",
  sweep: "sweep",
  "inspect-container": "inspect",
  "remove-container": "remove the container",
  "watch-tasks": "watch the tasks that are starting or stopping",
  "record-task-states": "record the state of starting tasks",
  "collect-garbage": "collect what the back end no longer needs",

  "record-heartbeats": "record heartbeats",
  "flush-heartbeats": "record the last heartbeats",
  "review-upstreams": "review the upstreams",
  "watch-long-requests": "watch long requests",
  "report-asset": "report an asset outside its prefix",
  "read-invalidations": "read the other replicas' cache invalidations",
  "review-logins": "review the logins of open connections",
  "check-in": "check in with the store",
  "cover-for-replicas": "cover for a replica that has fallen silent",

  "watch-config": "watch the configuration",
  "apply-config": "apply the configuration",
  "open-internal-listener": "open the internal listener",

  "prepare-bearer-tokens": "prepare for bearer tokens",
  "renew-login": "renew the login",
  "sign-out": "end the login",
  "refresh-login": "refresh the login",
  "record-groups": "record a user's groups",
  "apply-groups": "apply the groups of",
  "end-removed-users": "end the keys and logins of removed users",
  "record-person": "record the visit of",
  "end-access": "end the logins, keys and apps of users who have lost access",

  "read-published": "read the published apps",
  "find-deploys": "look for versions that are being deployed",
  deploy: "deploy",
  "collect-published": "collect old versions and unused files",

  "read-announcements": "read the announcements",
  "catch-up-use": "add earlier runs to this month's use",
  "poll-usage-events": "look for usage events",
  "deliver-usage-events": "serve",
  "archive-output": "archive the containers' output",
  "report-gauges": "report to CloudWatch",
} as const;

export type JobKind = keyof typeof JOB_KINDS;

/** Follows "Could not" in the log. */
export const describeJob = (kind: JobKind, subject: string): string => `${JOB_KINDS[kind]} ${subject}`.trimEnd();
