// Each connection takes a file descriptor, and a process that has none left can reach neither its store nor an app.
import { readFileSync } from "node:fs";
import type { Socket } from "node:net";
import type { Logger } from "../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../shared/base/log/rate-limited.ts";
import { replyOn } from "./pipelining.ts";

/** Where the system does not say. */
const ASSUMED_FILE_LIMIT = 65_536;
/** For the store, the back end and logs, besides an eighth of the limit. */
const RESERVED_FILES = 40;

function openFileLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1] ?? ASSUMED_FILE_LIMIT);
  } catch {
    return ASSUMED_FILE_LIMIT;
  }
}

/** The connections that clients have open. When descriptors run short, the least needed is closed. */
class Connections {
  /** The descriptors that connections may take. One that carries app traffic takes a second, to the app. */
  readonly budget: number;
  /** Oldest first. */
  readonly #open = new Set<Socket>();
  /** Flags, since a set that changes with each request costs the garbage collector more than the request does. */
  readonly #carrying = new WeakMap<Socket, boolean>();
  #carryingCount = 0;

  constructor(readonly fileLimit: number) {
    this.budget = Math.max(Math.floor((fileLimit * 7) / 8) - RESERVED_FILES, 16);
  }

  /** Returns whether another was closed to make room. */
  add(socket: Socket): boolean {
    if (this.#open.has(socket)) return false;
    this.#open.add(socket.once("close", () => this.#open.delete(socket)));
    return this.#makeRoom();
  }

  /** Spares a connection while it carries app traffic. Returns as `add` does. */
  hold(socket: Socket): boolean {
    this.#setCarrying(underTls(socket), true);
    return this.#makeRoom();
  }

  release(socket: Socket): void {
    this.#setCarrying(underTls(socket), false);
  }

  #setCarrying(socket: Socket, isCarrying: boolean): void {
    this.#carryingCount += Number(isCarrying) - Number(this.#carrying.get(socket) ?? false);
    this.#carrying.set(socket, isCarrying);
  }

  #makeRoom(): boolean {
    if (this.#open.size + this.#carryingCount <= this.budget) return false;
    let looks = this.#open.size;
    let reprieves = 16;
    for (const socket of this.#open) {
      if (looks-- === 0) break;
      this.#open.delete(socket);
      const isBeingAnswered = replyOn(socket)?.req.complete && reprieves-- > 0;
      if (!this.#carrying.get(socket) && !isBeingAnswered) return !!socket.destroy();
      this.#open.add(socket);
    }
    return false;
  }
}

const underTls = (socket: Socket): Socket => (socket as { _parent?: Socket | null })._parent ?? socket;

/** One for the process, as the limit is. */
export const connections = new Connections(openFileLimit());

export function warnOfShortage(log: Logger, measure: string): void {
  const shortage = `Open connections are near the limit of ${connections.fileLimit} open files, so Berth is ${measure}.`;
  warnOccasionally(log, measure, `${shortage} If the load is real, raise that limit (ulimit -n) or add a replica.`);
}

/** A WebSocket that is open or opening. */
export interface Tunnel {
  close(): void;
  /** Called once, when the browser's connection has closed for any reason. */
  onClose(listener: () => void): void;
}
