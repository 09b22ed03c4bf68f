import { amountOf } from "./quantities.ts";

const EXCEEDED = /exceeded quota: (\S+), requested: (\S+), used: \S+, limited: (\S+)/;

const keys: Record<string, string> = {
  "limits.memory": "container-memory-limit",
  "limits.cpu": "container-cpu-limit",
  "requests.memory": "container-memory-request",
  "requests.cpu": "container-cpu-request",
  memory: "container-memory-request",
  cpu: "container-cpu-request",
};

function amountsIn(list: string): Map<string, number> {
  const pairs = list.split(",").map((pair) => pair.split("="));
  return new Map(pairs.map(([resource = "", quantity = ""]) => [resource, amountOf(quantity)]));
}

/** Reads the refusal of a ResourceQuota, which lists only the resources that ran out. */
export function quotaFailureIn(message: string): { code: string; remedy: string } | undefined {
  if (!message.includes("exceeded quota")) return undefined;
  const [, quota, requested = "", limited = ""] = EXCEEDED.exec(message) ?? [];
  if (!quota) return { code: "quota_exceeded", remedy: "Raise the namespace's ResourceQuota." };
  const [wanted, limits] = [amountsIn(requested), amountsIn(limited)];
  const resources = [...wanted.keys()];
  const settings = resources.map((resource) => keys[resource]);
  const lower = settings.every(Boolean) ? `, or lower the app's ${[...new Set(settings)].join(" and ")}` : "";
  const raise = `Raise ${resources.join(" and ")} in the namespace's ResourceQuota ${quota}`;
  // A code with "quota" in it would tell the user that there is no room at the moment.
  if ([...wanted].some(([resource, amount]) => amount > (limits.get(resource) ?? Infinity))) {
    return { code: "app_too_large", remedy: `The app alone needs more than the quota allows. ${raise}${lower}.` };
  }
  return { code: "quota_exceeded", remedy: `${raise}${lower || ", or free some that is in use"}.` };
}
