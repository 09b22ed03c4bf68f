export type { App, Config } from "./config.ts";
export { type ExpressionPath, expressionPaths, maskSecrets, suggestsSecret } from "./key-metadata.ts";
export { invalidConfig, type LoadOptions, type LoadResult, loadConfig, parseConfig, requireConfig } from "./load.ts";
export { formatProblem, type Problem } from "./problems.ts";
export type { AccessControl } from "./schema/access.ts";
export type { CacheHeadersMode, ReconnectionMode } from "./schema/proxy.ts";
export { WEEK } from "./schema/sharing.ts";
export type { FileAccess } from "./sources/files.ts";
