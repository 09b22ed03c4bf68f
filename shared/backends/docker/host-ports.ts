import { setTimeout as sleep } from "node:timers/promises";
import { clock } from "../../base/clock.ts";
import type { Config } from "../../config/index.ts";
import { StartError } from "../backend.ts";

/** Longer than any upstream address is cached, so a late request cannot reach the next user of a port. */
const cooldownMs = 10_000;

export const isPortTaken = (reason: string): boolean =>
  /port is already allocated|address already in use|already in use by service|ports are not available/i.test(reason);

/** Allocates the lowest free ports of the configured range. The engine is the record of which are in use. */
export class HostPorts {
  private readonly reserved = new Set<number>();
  private readonly cooldownUntil = new Map<number, number>();

  constructor(
    private readonly range: Pick<Config["docker"], "portRangeStart" | "portRangeMax">,
    private readonly inUse: () => Promise<number[]>,
  ) {}

  /** The ports that a first start would get. */
  example(ports: number[]): Map<number, number> {
    return new Map([...new Set(ports)].map((port, index) => [port, this.range.portRangeStart + index]));
  }

  /** Calls `use` with a host port for each of `ports`, and again with others for as long as it returns nothing. */
  async publish<T>(
    ports: number[],
    use: (hostPorts: Map<number, number>) => Promise<T | undefined>,
    signal?: AbortSignal,
  ): Promise<T> {
    const wanted = [...new Set(ports)];
    const refused = new Set<number>();
    for (;;) {
      signal?.throwIfAborted();
      const chosen = await this.reserve(wanted.length, refused, signal);
      try {
        const result = await use(new Map(wanted.map((port, index) => [port, chosen[index] ?? port])));
        if (result !== undefined) return result;
        if (refused.size >= 100 || chosen.length === 0) throw this.exhausted();
        for (const port of chosen) refused.add(port);
      } finally {
        this.startCooldown(chosen);
      }
    }
  }

  /** Keeps a container's ports from being allocated while `remove` runs, and for a while after. */
  async retire(ports: number[], remove: () => Promise<void>): Promise<void> {
    for (const port of ports) this.reserved.add(port);
    await remove().finally(() => this.startCooldown(ports));
  }

  /** Keeps ports out of use for a while: they were just given up, or may be missing from a list under way. */
  private startCooldown(ports: number[]): void {
    for (const port of ports) {
      this.reserved.delete(port);
      this.cooldownUntil.set(port, clock.now() + cooldownMs);
    }
  }

  private get last(): number {
    return this.range.portRangeMax > 0 ? Math.min(this.range.portRangeMax, 65535) : 65535;
  }

  private async reserve(count: number, refused: Set<number>, signal?: AbortSignal): Promise<number[]> {
    if (count === 0) return [];
    for (;;) {
      const used = new Set([...(await this.inUse()), ...refused, ...this.reserved]);
      const free: number[] = [];
      let resting = 0;
      for (let port = this.range.portRangeStart; port <= this.last && free.length < count; port++) {
        if (used.has(port)) continue;
        if ((this.cooldownUntil.get(port) ?? 0) > clock.now()) resting++;
        else free.push(port);
      }
      if (free.length === count) {
        for (const port of free) this.reserved.add(port);
        return free;
      }
      if (free.length + resting < count) throw this.exhausted();
      await sleep(500, undefined, { signal });
    }
  }

  private exhausted(): StartError {
    return new StartError({
      code: "no_free_port",
      message: `No host port was free between ${this.range.portRangeStart} and ${this.last}.`,
      remedy: "Change proxy.docker.port-range-start or port-range-max, or use internal-networking.",
    });
  }
}
