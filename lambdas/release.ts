import { publish } from "../shared/aws/publish.ts";
import type { ReleaseProperties } from "../shared/aws/revision.ts";
import { customResource } from "./custom-resource.ts";

export const handler = customResource<ReleaseProperties>("release", async ({ RequestType, ResourceProperties }) => {
  if (RequestType !== "Delete") await publish(ResourceProperties);
});
