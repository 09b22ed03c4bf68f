/** The table's layout, for whoever creates it. It has no index. */
export const tableLayout = { partitionKey: "pk", sortKey: "sk", timeToLive: "ttl" } as const;
