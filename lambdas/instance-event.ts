import { BerthError } from "../shared/errors.ts";
import { isInstanceId } from "../shared/lifecycle/instance.ts";

/** All that `launch` and `stop` are told. What to run, and whether to, they read from the table. */
export function instanceIdOf(event: { id?: unknown } | null): string {
  if (typeof event?.id === "string" && isInstanceId(event.id)) return event.id;
  throw new BerthError({ code: "bad_event", message: 'The event must be { "id": "<an instance\'s id>" }.' });
}
