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

/** A file with one app, `a`, whose other keys start on line 5. */
export function withApp(keys) {
  return `proxy:\n  specs:\n  - id: a\n    container-image: r\n${keys.replace(/^/gm, "    ")}\n`;
}

export function appOf(keys) {
  return configOf(withApp(keys)).apps[0];
}
