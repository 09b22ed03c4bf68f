/** The table's layout, for whoever creates it. It has no index. */
export const tableLayout = { partitionKey: "pk", sortKey: "sk", timeToLive: "ttl" } as const;

/** The partition key of the deployment's own record, for policies that allow no other. */
export const DEPLOYMENT_PARTITION = "deployment#0";
