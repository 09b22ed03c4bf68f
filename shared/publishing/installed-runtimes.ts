import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { SECOND } from "../base/time.ts";
import type { Config } from "../config/index.ts";
import { type Language, type Runtime, runtimesOf } from "../config/publishing.ts";

async function withVersion(runtime: Runtime): Promise<Runtime> {
  if (runtime.version) return runtime;
  const said = await promisify(execFile)(runtime.command, ["--version"], { timeout: 20 * SECOND }).catch(
    () => undefined,
  );
  return { ...runtime, version: said && /\d+\.\d+\.\d+/.exec(said.stdout + said.stderr)?.[0] };
}

/** Those of a language. On `process` a runtime need not state its version, since its interpreter can be asked. */
export async function installedRuntimes(config: Config, language: Language): Promise<Runtime[]> {
  const runtimes = runtimesOf(config).filter((runtime) => runtime.language === language);
  return config.containerBackend === "process" ? Promise.all(runtimes.map(withVersion)) : runtimes;
}
