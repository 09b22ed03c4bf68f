interface Line {
  running: number;
  waiting: Array<() => void>;
}

/** Runs work in the order of arrival, only so much at a time for each key. */
export class WorkQueue {
  private readonly lines = new Map<string, Line>();

  constructor(private readonly concurrency: number) {}

  /** How much is running or waiting. */
  size(key: string): number {
    const line = this.lines.get(key);
    return line ? line.running + line.waiting.length : 0;
  }

  async run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const line = this.lines.get(key) ?? { running: 0, waiting: [] };
    this.lines.set(key, line);
    if (line.running < this.concurrency) line.running++;
    else await new Promise<void>((resolve) => line.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = line.waiting.shift();
      if (next) next();
      else if (--line.running === 0) this.lines.delete(key);
    }
  }
}
