import type { Backend } from "../../backends/backend.ts";
import { durationInWords, MINUTE } from "../../base/time.ts";
import type { Failure, Instance } from "../../model/instance.ts";
import type { ProbeResult } from "./probe.ts";

/** A launch can wait behind the back end's rate limits. */
const LAUNCH_TIMEOUT_MS = 10 * MINUTE;
/** A pull may take as long as it likes, as long as it moves. */
const PULL_STALL_MS = 10 * MINUTE;

/** Ends with a full stop, since a remedy follows and back ends' texts often lack one. */
function lastSaid(detail: string | undefined): string {
  const text = detail?.replace(/[\s:;,]+$/, "");
  return text ? ` The back end last said: ${text}${/[.!?]$/.test(text) ? "" : "."}` : "";
}

/**
 * Why a start must be given up, if its current step had run out of time at `now`. `runningDetail` is what the back end
 * has remarked since the container runs.
 */
export function timeoutFailure(
  instance: Instance,
  backend: Backend,
  now: number,
  lastProbe?: ProbeResult,
  runningDetail?: string,
): Omit<Failure, "phase"> | undefined {
  const { container, reached, createdAt, settings, detail } = instance;
  const lastStatus = lastSaid(detail);
  const lastTry = lastProbe ? ` The last request to ${lastProbe.url} ${lastProbe.outcome}.` : "";

  if (instance.kind === "seat") {
    const { seatWaitMs = 0 } = settings;
    if (now - createdAt <= seatWaitMs) return undefined;
    return {
      code: "no_capacity",
      message: `No seat became free within ${durationInWords(seatWaitMs)}.`,
      remedy: "Raise minimum-seats-available, max-total-instances or seat-wait-time.",
    };
  }
  if (!container && instance.phase === "pulling") {
    if (now - instance.updatedAt <= PULL_STALL_MS) return undefined;
    return {
      code: "pull_timeout",
      message: `The image pull made no progress in ${durationInWords(PULL_STALL_MS)}.${lastStatus}`,
      remedy: "Check the route to the registry.",
    };
  }
  if (instance.kind === "service" && reached.starting !== undefined) {
    if (now - reached.starting <= settings.waitTimeMs) return undefined;
    return {
      code: "service_unreachable",
      message: `The service did not answer within ${durationInWords(settings.waitTimeMs)}.${lastTry}`,
      remedy: "Check that it is running, and that Berth can reach its service-url.",
    };
  }
  if (!container) {
    if (now - createdAt <= LAUNCH_TIMEOUT_MS) return undefined;
    return {
      code: "launch_timeout",
      message: `No container was created in ${durationInWords(LAUNCH_TIMEOUT_MS)}.${lastStatus}`,
      remedy: "Read the log of the launch; on AWS that is the launch Lambda's.",
    };
  }
  if (reached.starting === undefined) {
    if (now - (reached.provisioning ?? createdAt) <= backend.startTimeoutMs) return undefined;
    return {
      code: "container_timeout",
      message: `The container was not running after ${durationInWords(backend.startTimeoutMs)}.${lastStatus}`,
      remedy: detail
        ? "Put that right. If it only needs longer, raise service-wait-time or pod-wait-time."
        : "Check the back end's capacity, or raise its service-wait-time or pod-wait-time.",
    };
  }
  if (now - reached.starting <= settings.waitTimeMs) return undefined;
  if (instance.job === "build") {
    return {
      code: "build_timeout",
      message: `The build did not finish within ${durationInWords(settings.waitTimeMs)}.`,
      remedy: "Use packages that need no compiling, or have an admin raise proxy.publishing.build-timeout.",
    };
  }
  if (instance.published) {
    // A failed trial is reported after "The app did not start."
    const subject = instance.job ? "It" : "The app";
    return {
      code: "app_timeout",
      message: `${subject} did not answer within ${durationInWords(settings.waitTimeMs)}.${lastTry}${lastSaid(runningDetail)}`,
      remedy:
        "Look for code that loops, waits or starts its own server while the app loads, or in an image for a server that is not on $HOST and $PORT. If it is only slow, have an admin raise proxy.publishing.start-timeout.",
    };
  }
  const check = "listens on 0.0.0.0 and on the app's port and target-path, or raise container-wait-time.";
  return {
    code: "app_timeout",
    message: `The app did not answer within ${durationInWords(settings.waitTimeMs)}.${lastTry}${lastSaid(runningDetail)}`,
    remedy: runningDetail
      ? `Put that right if the app depends on it. Otherwise check that the app ${check}`
      : `Check that it ${check}`,
  };
}

/** A publisher should not wait out the time limit for an app that has said that it is broken. */
export function trialFailure({ job }: Instance, probe: ProbeResult | undefined): Omit<Failure, "phase"> | undefined {
  if (job !== "trial" || probe?.status !== 500) return undefined;
  return { code: "app_error", message: "The app started, but answered its first request with status 500." };
}
