export type CacheHeadersMode = "EnforceNoCache" | "Passthrough" | "EnforceCacheAssets";
export type App = { id: string };
export type Config = { apps: App[] };
