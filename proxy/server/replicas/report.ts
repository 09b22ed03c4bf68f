// How replicas ask after each other when the store cannot tell them.
import { get, type IncomingMessage } from "node:http";
import { networkInterfaces } from "node:os";
import { text } from "node:stream/consumers";
import { errorCode } from "../../../shared/base/errors.ts";
import type { Sealed, Sealer } from "../../../shared/base/sealer.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { LoginExpiry } from "../../../shared/model/login.ts";
import type { ReplicaRecord } from "../../../shared/store/replicas.ts";

/** On the management port. The reply is sealed, so only another replica can read or make one. */
export const REPORT_PATH = "/replica";

const TIMEOUT_MS = 2 * SECOND;

/** What a replica says of itself. Two releases exchange it during an upgrade, so fields may only be added. */
export interface Report {
  id: string;
  at: number;
  /** How long ago it began the last check-in that the store took. */
  checkedInAgoMs: number;
  /** The use that it has seen and could not record. Absent while it can. */
  unrecorded?: { heartbeats: Array<[string, number]>; logins: LoginExpiry[] };
}

/** A report may be that of its successor at the address. `gone` is certain. One that is `unreachable` may be serving users. */
export type Answer = Report | "gone" | "unreachable";

export async function askReplica({ url }: ReplicaRecord, sealer: Sealer): Promise<Answer> {
  if (url === undefined) return "unreachable";
  try {
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      get(url + REPORT_PATH, { agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }, resolve).on("error", reject);
    });
    const body = await text(reply);
    // As from a service mesh that could not get through.
    if ((reply.statusCode ?? 0) >= 500) return "unreachable";
    return sealer.tryOpen(body as Sealed<Report>) ?? "gone";
  } catch (error) {
    return errorCode(error) === "ECONNREFUSED" ? "gone" : "unreachable";
  }
}

/** Where other machines reach a port that listens on this address. */
export function urlOfListener(address: string, port: number): string {
  const own = Object.values(networkInterfaces())
    .flatMap((each) => each ?? [])
    .filter(({ internal, scopeid }) => !internal && !scopeid);
  const chosen = own.find(({ family }) => family === "IPv4") ?? (address === "::" ? own[0] : undefined);
  const host = address === "0.0.0.0" || address === "::" ? (chosen?.address ?? "127.0.0.1") : address;
  return `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
}
