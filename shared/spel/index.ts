export { ExpressionError } from "./errors.ts";
export { evaluateToBoolean, evaluateToInteger, evaluateToList, evaluateToString } from "./evaluate.ts";
export type { InstanceFacts } from "./roots/instance.ts";
export { createRoots, type RootSources, type Roots } from "./roots/roots.ts";
export { hasExpression, parseTemplate } from "./syntax/template.ts";
