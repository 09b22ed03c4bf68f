import type { Lifecycle } from "./context.ts";
import type { Instance } from "./instance.ts";

/** An instance's last lines of output: from its container, or those that were kept when it failed. */
export async function lastOutput(
  { backend }: Pick<Lifecycle, "backend">,
  { id, container, status, end }: Instance,
  lines: number,
): Promise<string[]> {
  const live = status === "Stopped" ? [] : await backend.logs(container ?? { id }, lines);
  return live.length > 0 ? live : (end?.failure?.logTail ?? []);
}
