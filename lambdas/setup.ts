// The steps of a deploy that CloudFormation has no resource for.
import type { SetupSteps } from "../shared/aws/constants.ts";
import { adoptTable } from "../shared/aws/setup/adopt-table.ts";
import { endDrains, setDrainTime } from "../shared/aws/setup/drain-time.ts";
import { guardLayout } from "../shared/aws/setup/layout-guard.ts";
import { cloudFrontPrefixList } from "../shared/aws/setup/prefix-list.ts";
import { ensureServiceRole } from "../shared/aws/setup/service-role.ts";
import { whileDenied } from "../shared/aws/while-denied.ts";
import { customResource, type Outcome, type ResourceRequest } from "./custom-resource.ts";

type Steps = { [Name in keyof SetupSteps]: (request: ResourceRequest<SetupSteps[Name]>) => Promise<Outcome> };

const steps: Steps = {
  async Layout({ RequestType, StackId, ResourceProperties, OldResourceProperties }) {
    if (RequestType !== "Delete") await guardLayout(StackId, OldResourceProperties?.Layout, ResourceProperties);
  },
  async ServiceRole({ RequestType }) {
    if (RequestType === "Create") await ensureServiceRole();
  },
  async DrainTime({ RequestType, StackId, ResourceProperties, StartedAt }) {
    if (RequestType !== "Delete") return void (await whileDenied(() => setDrainTime(ResourceProperties)));
    return (await endDrains(StackId, ResourceProperties, StartedAt)) ? undefined : "unfinished";
  },
  async PrefixList({ RequestType }) {
    return RequestType === "Delete" ? undefined : { Id: await whileDenied(cloudFrontPrefixList) };
  },
  async AdoptedTable({ RequestType, ResourceProperties }) {
    if (RequestType !== "Delete") await whileDenied(() => adoptTable(ResourceProperties));
  },
};

export const handler = customResource<never>("setup", (request) =>
  steps[request.ResourceType.replace("Custom::Berth", "") as keyof SetupSteps](request),
);
