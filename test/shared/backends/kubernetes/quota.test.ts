import { expect, it } from "vitest";
import { KubernetesApiError } from "../../../../shared/backends/kubernetes/api.ts";
import { endText } from "../../../../shared/model/end-text.ts";

const refusalOf = (requested, limited) =>
  new KubernetesApiError(
    403,
    `pods "a" is forbidden: exceeded quota: q, requested: ${requested}, used: ${limited}, limited: ${limited}`,
  );

it.each([
  ["pods=1", "pods=5", "Raise pods in the namespace's ResourceQuota q, or free some that is in use."],
  ["limits.memory=200Mi", "limits.memory=1Gi", /^Raise limits.memory .* the app's container-memory-limit\.$/],
  ["cpu=500m,requests.memory=1Gi", "cpu=2,requests.memory=1Gi", /container-cpu-request and container-memory-request/],
  ["limits.cpu=1,pods=1", "limits.cpu=4,pods=4", /^Raise limits.cpu and pods (?!.*lower)/],
  ["requests.storage=5Gi", "requests.storage=1Ti", /^Raise requests.storage (?!.*lower)/],
])("advises on the resource that ran out: %s of %s", (requested, limited, remedy) => {
  const failure = refusalOf(requested, limited);
  expect(failure.remedy).toMatch(remedy);
  expect(endText({ reason: "start-failed", failure })).toContain("no room for it at the moment");
});

it.each([
  ["limits.memory=200Mi", "limits.memory=100Mi", /alone needs more.*lower the app's container-memory-limit\.$/],
  ["secrets=1", "secrets=0", /alone needs more.*Raise secrets in the namespace's ResourceQuota q\.$/],
])("does not have the user wait for what can never fit: %s of %s", (requested, limited, remedy) => {
  const failure = refusalOf(requested, limited);
  expect(failure.remedy).toMatch(remedy);
  expect(endText({ reason: "start-failed", failure })).toContain("An administrator can see why");
});
