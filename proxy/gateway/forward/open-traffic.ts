/** A request under way, or an open WebSocket. */
export interface OpenTraffic {
  /** Its place in an `OpenList`, which alone writes it, or -1. */
  openIndex: number;
  /** Called once per heartbeat. */
  beat(): void;
  /** Called when the upstream client closes, just before its connections do. */
  onClientClosed(): void;
}

/** Not a `Set`: one that churns keeps finished requests alive through minor collections. */
export class OpenList {
  readonly #items: OpenTraffic[] = [];

  get size(): number {
    return this.#items.length;
  }

  add(item: OpenTraffic): void {
    if (item.openIndex < 0) item.openIndex = this.#items.push(item) - 1;
  }

  delete(item: OpenTraffic): void {
    const index = item.openIndex;
    if (index < 0) return;
    const last = this.#items.pop() as OpenTraffic;
    if (last !== item) this.#items[index] = last;
    last.openIndex = index;
    item.openIndex = -1;
  }

  /** Over a copy, so that items can leave meanwhile. */
  [Symbol.iterator](): Iterator<OpenTraffic> {
    return this.#items.slice().values();
  }
}
