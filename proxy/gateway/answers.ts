import type { Refusal } from "../../shared/access/refusal.ts";
import type { Instance } from "../../shared/model/instance.ts";
import type { Caller } from "../../shared/model/login.ts";
import type { Address } from "../http/app-address.ts";
import type { Client } from "../http/client.ts";

/** The address of an app request that names its instance. */
export type InstanceAddress = Address & { id: string };

/** What Berth says in an app's place. The gateway only decides it: the web layer makes a page or JSON of it. */
export type Answer =
  // The request itself is refused.
  | { answer: "bad-request" | "unknown-host" | "cross-origin" | "forged" | "bad-app-id" | "bad-instance-name" }
  // The caller is.
  | { answer: "sign-in" | "cookie-needed" | "forbidden" | "not-yours" | "server-busy" }
  | { answer: "too-many-connections"; limit: number }
  // The instance cannot take it.
  | { answer: "gone" | "grafana-unreachable" }
  | { answer: "bookmark"; address: InstanceAddress; caller: Caller | undefined }
  | { answer: "start-failed"; outcome: Instance | undefined }
  | { answer: "start-refused"; refusal: Refusal; appId: string; caller: Caller }
  | { answer: "unreachable"; instance: Instance; error: unknown }
  | { answer: "error"; error: unknown }
  // It is meant for Berth.
  | { answer: "preflight" }
  | { answer: "redirect"; to: string }
  | { answer: "heartbeat" | "idle"; instance: Instance }
  // The way to an instance's own host, and back.
  | { answer: "to-host"; instance: Instance; loginId: string; to: string }
  | { answer: "exchange-ticket" | "to-portal" | "back-to-portal" | "start-download"; instanceId: string }
  | { answer: "finish-download"; instanceId: string; to: string }
  | { answer: "verify-cookie"; hasCookie: boolean; client: Client }
  | { answer: "host-signed-out" | "host-ended" | "download-failed" | "forget-host" };

export const isAnswer = (outcome: object): outcome is Answer => "answer" in outcome;
