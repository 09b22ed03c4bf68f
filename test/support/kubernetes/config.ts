import { configOf } from "../config.ts";

/** By default the app runs the image `greeter`. */
export function kubernetesConfig(app = {}, kubernetes = {}, root = {}) {
  const specs = [{ id: "hello", containerImage: "greeter", ...app }];
  return configOf({ ...root, proxy: { containerBackend: "kubernetes", kubernetes, specs } });
}
