import type { Runtime } from "../../config/publishing.ts";

/** The command of a published folder's container: it fetches the runner from the internal listener, and runs it. */
export function loaderCommand({ command }: Runtime): string[] {
  return [command];
}
