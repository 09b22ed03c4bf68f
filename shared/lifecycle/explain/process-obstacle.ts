import { existsSync, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import type { ContainerSpec } from "../../backends/backend.ts";
import { processRequest } from "../../backends/process/request.ts";

/** Why this machine could not run an app as a process. Other back ends cannot tell without being asked. */
export function processObstacle(spec: ContainerSpec, baseDir: string): string | undefined {
  const { program, cwd, env } = processRequest(spec, baseDir, String);
  if (!existsSync(cwd) || !statSync(cwd).isDirectory())
    return `There is no folder ${cwd}. Correct container-working-dir.`;
  const folders = program.includes("/") ? [""] : (env.PATH ?? "/usr/bin:/bin").split(delimiter);
  if (folders.some((folder) => existsSync(resolve(cwd, folder, program)))) return undefined;
  return `The program ${program} was not found. Install it, or set PATH in container-env.`;
}
