import {
  DescribeTableCommand,
  DescribeTimeToLiveCommand,
  DynamoDBClient,
  ResourceNotFoundException,
  UpdateContinuousBackupsCommand,
  UpdateTableCommand,
  UpdateTimeToLiveCommand,
} from "@aws-sdk/client-dynamodb";
import { clientSettings } from "../../base/aws-clients.ts";
import { BerthError } from "../../base/errors.ts";
import { tableLayout } from "../../store/constants.ts";
import type { SetupSteps } from "../constants.ts";

const unfit = (message: string, remedy: string): BerthError => new BerthError({ code: "table_unfit", message, remedy });

/** Checks a restored table, and turns on what a restore leaves off. */
export async function adoptTable({ TableName, Protect }: SetupSteps["AdoptedTable"]): Promise<void> {
  const client = new DynamoDBClient(clientSettings);
  const { Table } = await client.send(new DescribeTableCommand({ TableName })).catch((error) => {
    if (!(error instanceof ResourceNotFoundException)) throw error;
    throw unfit(`The table ${TableName} does not exist in this region.`, "Check -c table.");
  });
  const keys = Table?.KeySchema?.map(({ AttributeName }) => AttributeName).join();
  if (keys !== `${tableLayout.partitionKey},${tableLayout.sortKey}`) {
    throw unfit(`The table ${TableName} is not one of Berth's: its keys are ${keys}.`, "Check -c table.");
  }
  if (Table?.TableStatus === "CREATING") {
    throw unfit(`The table ${TableName} is still being restored.`, "Deploy again once it is active.");
  }

  const { TimeToLiveDescription } = await client.send(new DescribeTimeToLiveCommand({ TableName }));
  if (!TimeToLiveDescription?.TimeToLiveStatus?.startsWith("ENABL")) {
    const TimeToLiveSpecification = { Enabled: true, AttributeName: tableLayout.timeToLive };
    await client.send(new UpdateTimeToLiveCommand({ TableName, TimeToLiveSpecification }));
  }
  const PointInTimeRecoverySpecification = { PointInTimeRecoveryEnabled: true };
  await client.send(new UpdateContinuousBackupsCommand({ TableName, PointInTimeRecoverySpecification }));
  if (Protect === "true" && !Table?.DeletionProtectionEnabled) {
    await client.send(new UpdateTableCommand({ TableName, DeletionProtectionEnabled: true }));
  }
}
