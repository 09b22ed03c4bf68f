import { expect, it } from "vitest";
import { emptyCluster } from "../../../shared/aws/empty-cluster.ts";
import { useEcsSite } from "../../support/aws/ecs-site.ts";
import { AwsError } from "../../support/aws/server.ts";

const site = useEcsSite();

it("takes a cluster that is gone for an empty one, and hides no other refusal", async () => {
  expect(await emptyCluster("deleted", Infinity)).toBe(true);
  expect(site.aws.callsOf("ListTasks")).toMatchObject([{ error: "ClusterNotFoundException" }]);
  site.aws.inject("ListTasks", { error: new AwsError("AccessDeniedException", "Not this role.") });
  await expect(emptyCluster("apps", Infinity)).rejects.toThrow("Not this role.");
});
