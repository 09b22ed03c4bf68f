/** The table's layout, for whoever creates it. It has no index. */
export const tableLayout = { partitionKey: "pk", sortKey: "sk", timeToLive: "ttl" } as const;

/** Written on every item. Raise it only together with a migration in `Collection`. */
export const FORMAT_VERSION = 1;
