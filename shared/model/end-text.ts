import type { End, Failure, StopReason } from "./instance.ts";

const stopTexts: Record<Exclude<StopReason, "start-failed" | "crashed">, string> = {
  user: "The app was stopped.",
  admin: "An administrator stopped the app.",
  api: "The app was stopped through the API.",
  logout: "The app was stopped when you signed out.",
  "login-expired": "The app was stopped when your login expired.",
  retired: "The app was stopped because its container was replaced.",
  restored: "The app did not carry over when the server was restored from a backup.",
  shutdown: "The app was stopped because the server shut down.",
  "heartbeat-timeout": "The app was stopped because it was no longer in use.",
  idle: "The app was stopped because you had not used it for a while.",
  unopened: "The app was started when you signed in, and stopped because you did not open it.",
  displaced: "The app was started when you signed in, and stopped to make room for another.",
  "max-lifetime": "The app was stopped because it reached its maximum lifetime.",
};

/** Back ends choose their own codes, so these go by the words in them. The first match wins. */
const causeTexts: Array<[RegExp, string]> = [
  [/image|pull|registry/, "Its image could not be found or downloaded."],
  [/capacity|quota|schedul|throttl/, "The server has no room for it at the moment."],
  [/^app_timeout$/, "It did not answer in time."],
  [/timeout/, "Its container was not ready in time."],
  [/command/, "Its command could not be run."],
  [/expression|unsafe|config|invalid/, "Its configuration could not be applied."],
  [/^container_missing$/, "Its container disappeared."],
];

function causeText({ code, exitCode }: Failure): string {
  if (exitCode !== undefined) return `It exited with code ${exitCode}.`;
  return causeTexts.find(([pattern]) => pattern.test(code))?.[1] ?? "An administrator can see why.";
}

/** Why an instance ended, fit for its owner: it names no image, host or path. */
export function endText({ reason, failure }: End): string {
  if (reason !== "start-failed" && reason !== "crashed") return stopTexts[reason];
  const what = reason === "crashed" ? "The app crashed." : "The app failed to start.";
  return failure ? `${what} ${causeText(failure)}` : what;
}
