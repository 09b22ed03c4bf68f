// What the construct's dashboard and the code that reports to it must agree on.

export const NAMESPACE = "Berth";
/** The only dimension, since CloudWatch charges for each combination. Its value is the prefix of the functions. */
export const DIMENSION = "Deployment";

export const units = {
  Logins: "Count",
  FailedLogins: "Count",
  Starts: "Count",
  FailedStarts: "Count",
  Crashes: "Count",
  SeatFailures: "Count",
  StartTime: "Seconds",
  UsageEventsLost: "Count",
  UsageEventsDelay: "Seconds",
  RunningInstances: "Count",
  SignedInUsers: "Count",
  FreeSeats: "Count",
  WaitingUsers: "Count",
  OpenSockets: "Count",
  GatewayOverhead: "Seconds",
} as const;

export type CloudWatchName = keyof typeof units;

/** The environment variable that holds that value. It is set only on AWS. */
export const DEPLOYMENT_VARIABLE = "BERTH_FUNCTION_PREFIX";
