import { expect, it, vi } from "vitest";
import { handler } from "../../../lambdas/teardown.ts";

vi.mock("../../../lambdas/custom-resource.ts", () => ({ customResource: (_self, act) => act }));
vi.mock("../../../shared/aws/empty-cluster.ts", () => ({ emptyCluster: async (cluster) => cluster === "empty" }));

const after = (minutes, Cluster) =>
  handler({ RequestType: "Delete", ResourceProperties: { Cluster }, StartedAt: Date.now() - minutes * 60_000 });

it("goes on in another call while tasks are left, and says so before CloudFormation's hour is up", async () => {
  expect(await after(40, "empty")).toBeUndefined();
  expect(await after(40, "apps")).toBe("unfinished");
  await expect(after(58, "apps")).rejects.toThrow("Tasks are still running in apps.");
});
