import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { InstanceAccess } from "../../shared/access/instance-access.ts";
import { warnOccasionally } from "../../shared/base/log/rate-limited.ts";
import { SECOND } from "../../shared/base/time.ts";
import type { ServerLifecycle } from "../../shared/lifecycle/core/context.ts";
import type { Instance } from "../../shared/model/instance.ts";
import type { Caller } from "../../shared/model/login.ts";
import type { Callers } from "../auth/callers.ts";
import { connections, warnOfShortage } from "../http/connections.ts";
import type { Answer } from "./answers.ts";
import type { Sockets } from "./sockets.ts";

/** A reply, or a WebSocket's connection. It closes when its traffic is over. */
export type Downstream = ServerResponse | Duplex;

/** A tenth of the descriptors is left for signing in and for pages. */
const CAPACITY = Math.floor((connections.budget * 0.9) / 2);
/** What a browser needs to open one app. The last fifth of the capacity is for those who have less. */
const GUARANTEED_PER_USER = 8;
const MAX_PER_USER = Math.max(Math.floor(CAPACITY / 4), GUARANTEED_PER_USER);

interface Parts extends Pick<ServerLifecycle, "config" | "log" | "background"> {
  callers: Pick<Callers, "logins">;
  sockets: Sockets;
  instanceAccess: InstanceAccess;
}

interface OpenRequest {
  res: ServerResponse;
  caller: Caller;
  instance: Instance;
}

/**
 * The app traffic that is open: how much each user has, and whether they may still have it. Entries leave its maps once
 * a second, not with each request: a map that churns keeps finished requests alive through minor collections.
 */
export class Traffic {
  private readonly counts = new Map<string, number>();
  private total = 0;
  /** By connection, which has one at a time. Most are answered at once, and are spared the cost of being watched. */
  private readonly unwatched = new Map<Socket, OpenRequest | undefined>();

  constructor(private readonly parts: Parts) {
    parts.background.repeat(
      "watch-long-requests",
      () => SECOND,
      () => this.watchLongRequests(),
    );
  }

  /** Counts a request or a WebSocket until its downstream closes, or refuses it. */
  enter({ userKey, user }: Caller, socket: Socket, downstream: Downstream): Answer | undefined {
    const { config, log } = this.parts;
    const count = this.counts.get(userKey) ?? 0;
    const configured = config().server.maxConnectionsPerUser;
    const limit = configured < 0 ? MAX_PER_USER : Math.min(configured, MAX_PER_USER);
    if (count >= limit) {
      const remedy = limit === configured ? "server.max-connections-per-user" : "the limit on open files (ulimit -n)";
      const message = `Refusing app traffic beyond the limit of ${limit} open connections [user: ${user.name}].`;
      warnOccasionally(log, `connections of ${userKey}`, `${message} To allow more, raise ${remedy}.`);
      return { answer: "too-many-connections", limit };
    }
    if (this.total >= (count < GUARANTEED_PER_USER ? CAPACITY : 0.8 * CAPACITY)) {
      warnOfShortage(log, "refusing app traffic");
      return { answer: "server-busy" };
    }
    if (socket.destroyed) return undefined;
    this.count(userKey, 1);
    if (connections.hold(socket)) warnOfShortage(log, "closing idle and unfinished ones");
    downstream.on("close", () => {
      this.count(userKey, -1);
      if (this.unwatched.get(socket)?.res === downstream) this.unwatched.set(socket, undefined);
      connections.release(socket);
    });
    return undefined;
  }

  /** An event stream or a download ends with its caller's rights, as a WebSocket does. */
  watch(res: ServerResponse, caller: Caller, instance: Instance): void {
    this.unwatched.set(res.req.socket, { res, caller, instance });
  }

  private count(userKey: string, change: number): void {
    this.counts.set(userKey, (this.counts.get(userKey) ?? 0) + change);
    this.total += change;
  }

  private async watchLongRequests(): Promise<void> {
    for (const [userKey, count] of this.counts) if (count === 0) this.counts.delete(userKey);
    const open = [...this.unwatched.values()].filter((request) => request !== undefined);
    this.unwatched.clear();
    const { callers, sockets, instanceAccess } = this.parts;
    const checks = open.map(async ({ res, caller, instance }) => {
      const close = (): void => void res.destroy();
      sockets.closeWhenAccessEnds({ close, onClose: (listener) => res.once("close", listener) }, caller, instance, {
        isStream: true,
      });
      // The right may have ended since the request came in.
      const hasLogin = !caller.login || (await callers.logins.get(caller.login.id));
      if (!hasLogin || !instanceAccess(caller, instance, "reach").allowed) close();
    });
    await Promise.all(checks);
  }
}
