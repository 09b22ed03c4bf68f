import type { BerthEvent } from "../model/events.ts";
import type { End, Instance } from "../model/instance.ts";

/** An instance that has come up. */
export interface Started {
  type: "started";
  instance: Instance;
  at: number;
  tookMs: number;
}

/** An instance that has been withdrawn, for any reason. */
export interface Ended {
  type: "ended";
  instance: Instance;
  end: End;
  /** Undefined when it never came up. */
  uptimeMs: number | undefined;
}

/** An event as every report sees it. What a start or an end amounts to is worked out here, once. */
export type Occurrence =
  | Exclude<BerthEvent, { instance: Instance }>
  | Started
  | Ended
  | { type: "requested" | "transferred" | "stopped"; instance: Instance };

export function occurrenceOf(event: BerthEvent): Occurrence | undefined {
  if (!("instance" in event)) return event;
  const { type, instance } = event;
  // A publish is reported as such, and its containers are nobody's use of the app.
  if (instance.kind === "job") return undefined;
  const { createdAt, reached, end } = instance;
  switch (type) {
    case "changed":
      return undefined;
    case "up": {
      const at = reached.ready ?? createdAt;
      return { type: "started", instance, at, tookMs: at - createdAt };
    }
    case "stopping":
      return (
        end && {
          type: "ended",
          instance,
          end,
          uptimeMs: reached.ready === undefined ? undefined : Math.max((end.aliveUntil ?? end.at) - reached.ready, 0),
        }
      );
    default:
      return { type, instance };
  }
}
