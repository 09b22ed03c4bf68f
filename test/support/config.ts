import { stringify } from "yaml";
import { invalidConfig, parseConfig } from "../../shared/config/index.ts";

/** The whole result of loading YAML text, or an object laid out like the file. The machine's environment is left out. */
export function resultOf(yamlOrObject, options = {}) {
  const text = typeof yamlOrObject === "string" ? yamlOrObject : stringify(yamlOrObject);
  return parseConfig(text, { env: {}, ...options });
}

/** A valid configuration, such as `configOf({ proxy: { specs: [{ id: "a" }] } })`. */
export function configOf(yamlOrObject, options = {}) {
  const { config, errors } = resultOf(yamlOrObject, options);
  if (!config) throw invalidConfig(errors);
  return config;
}
