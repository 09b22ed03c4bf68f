import type { Lifecycle } from "./context.ts";
import { entering, type Resolved } from "./instance.ts";
import { advance } from "./observe.ts";

/** The launch of an app with a `service-url`: there is nothing to start, and its address is known. */
export async function attachService(lifecycle: Lifecycle, id: string, url: string, resolved: Resolved): Promise<void> {
  const origins = { default: new URL(url).origin };
  await advance(lifecycle, id, (current) =>
    current.origins ? undefined : { resolved, origins, ...entering("starting", current) },
  );
}
