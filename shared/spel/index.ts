export { ExpressionError } from "./errors.ts";
export { evaluateToBoolean, evaluateToInteger, evaluateToList, evaluateToString } from "./evaluate.ts";
export { evaluateHeader } from "./guards/header.ts";
export { evaluatePath, evaluateVolume } from "./guards/paths.ts";
export { evaluateYaml, evaluateYamlList } from "./guards/yaml.ts";
export type { InstanceFacts } from "./roots/instance.ts";
export { createRoots, type RootSources, type Roots } from "./roots/roots.ts";
export { hasExpression, parseTemplate } from "./syntax/template.ts";
