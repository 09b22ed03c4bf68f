import { emptyCluster } from "../shared/aws/empty-cluster.ts";
import { customResource } from "./custom-resource.ts";

export const handler = customResource<{ Cluster: string }>(async ({ RequestType, ResourceProperties }) => {
  if (RequestType === "Delete") await emptyCluster(ResourceProperties.Cluster);
});
