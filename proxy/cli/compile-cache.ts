import { statSync } from "node:fs";
import Module from "node:module";
import { packagePath } from "../../shared/base/package-path.ts";

/**
 * Has Node, from version 22, keep compiled code for the next start. Whoever can write that cache can run code in
 * Berth, so it is beside the code and not in the shared temporary folder, and only the code's owner uses it.
 */
export function useCompileCache(): void {
  const { enableCompileCache } = Module as { enableCompileCache?(folder: string): unknown };
  if (statSync(packagePath()).uid !== process.getuid?.()) return;
  enableCompileCache?.(packagePath("node_modules", ".cache", "berth"));
}
