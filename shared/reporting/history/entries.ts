import type { Instance } from "../../model/instance.ts";
import { isPooled } from "../../model/pool.ts";
import type { Ended, Occurrence } from "../occurrences.ts";
import type { HistoryEvent } from "./history.ts";

export type Entry = Omit<HistoryEvent, "id" | "at"> & { at?: number };

function about(instance: Instance): Pick<Entry, "user" | "appId" | "instanceId" | "revision"> {
  const { id, appId, owner, revision } = instance;
  return { user: isPooled(instance) ? undefined : owner.name, appId, instanceId: id, revision };
}

function endings({ instance, end: { at, reason, actor, address, failure }, uptimeMs: durationMs }: Ended): Entry[] {
  const common = { ...about(instance), at, actor };

  if (reason === "crashed" || reason === "start-failed") {
    const { code, phase, message, remedy } = failure ?? {};
    return [{ ...common, type: reason, reason: code, phase, message, remedy, durationMs }];
  }
  const stopped: Entry = { ...common, type: "stopped", reason, durationMs };
  if (reason !== "admin") return [stopped];
  const message = "Stopped an instance.";
  return [{ ...common, type: "admin-action", reason: "stop-instance", message, address }, stopped];
}

/** What the history keeps of an event. Fields are picked one by one, since users and instances carry tokens. */
export function entriesOf(event: Occurrence): Entry[] {
  switch (event.type) {
    case "requested": {
      const { createdAt: at, atSignIn } = event.instance;
      return [{ ...about(event.instance), type: "start-requested", at, reason: atSignIn && "sign-in" }];
    }
    case "started":
      return [{ ...about(event.instance), type: "started", at: event.at, durationMs: event.tookMs }];
    case "transferred":
      return [{ ...about(event.instance), type: "transferred" }];
    case "ended":
      return endings(event);
    case "signed-in":
      return [{ type: event.type, user: event.user.name, method: event.method, address: event.address }];
    case "sign-in-failed": {
      const { type, userName, address, message, reference } = event;
      return event.isRepeat ? [] : [{ type, user: userName, address, message, reference }];
    }
    case "signed-out": {
      const { type, userName, expired, address, actor } = event;
      const reason = actor === undefined ? (expired ? "login-expired" : "logout") : "access-ended";
      return [{ type, user: userName, reason, address, actor }];
    }
    case "refused":
    case "server-error": {
      const { type, userName, address, appId, reason, message, reference } = event;
      return [{ type, user: userName, address, appId, reason, message, reference }];
    }
    case "key-created":
    case "key-revoked":
    case "user-blocked":
    case "user-unblocked": {
      const { type, userName, actor, address, message } = event;
      return [{ type, user: userName, actor, address, message }];
    }
    case "config-changed":
    case "config-refused":
      return [{ type: event.type, revision: event.revision, message: event.message }];
    case "admin-action":
    case "publishing": {
      const { type, actor, action, message, appId, instanceId, userName, address } = event;
      return [{ type, actor, reason: action, message, appId, instanceId, user: userName, address }];
    }
    default:
      return [];
  }
}
