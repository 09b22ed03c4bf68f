import {
  CloudFormationClient,
  DescribeStacksCommand,
  paginateListStackResources,
} from "@aws-sdk/client-cloudformation";
import { clientSettings } from "../../base/aws-clients.ts";
import { whileDenied } from "../while-denied.ts";

const client = new CloudFormationClient(clientSettings);

export interface LiveStack {
  status: string;
  /** As the last finished deploy left them. */
  output: (part: string) => string | undefined;
}

export async function describeStack(StackName: string): Promise<LiveStack> {
  const [stack] = (await whileDenied(() => client.send(new DescribeStacksCommand({ StackName })))).Stacks ?? [];
  return {
    status: stack?.StackStatus ?? "",
    output: (part) => stack?.Outputs?.find(({ OutputKey }) => OutputKey?.includes(part))?.OutputValue,
  };
}

export async function resourceIds(StackName: string): Promise<string[]> {
  const ids: string[] = [];
  for await (const { StackResourceSummaries = [] } of paginateListStackResources({ client }, { StackName })) {
    ids.push(...StackResourceSummaries.map(({ LogicalResourceId }) => String(LogicalResourceId)));
  }
  return ids;
}
