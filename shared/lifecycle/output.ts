import type { Lifecycle } from "./context.ts";
import { containerOf, type Instance } from "./instance.ts";

/** An instance's last lines of output: from its container, or those that were kept when it failed. */
export async function lastOutput(
  { backend }: Pick<Lifecycle, "backend">,
  instance: Instance,
  lines: number,
): Promise<string[]> {
  const { id, status, end } = instance;
  const live = status === "Stopped" ? [] : await backend.logs(containerOf(instance) ?? { id }, lines);
  return live.length > 0 ? live : (end?.failure?.logTail ?? []);
}
