import { MINUTE, SECOND } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";
import type { Pulse, Store } from "../../store/store.ts";

const KEY = ["this"] as const;
/** With the store in reach and yet no replica for this long, apps are taken to be unused after all. */
const ABANDONED_MS = 15 * MINUTE;

export const pulseIntervalMs = ({ heartbeatRate }: Config): number => Math.min(heartbeatRate, 10 * SECOND);

const gapMs = (config: Config): number => Math.max(3 * pulseIntervalMs(config), 2 * SECOND);

/** Whether heartbeats are being recorded at present. */
export const isBeating = ({ until }: Pulse, config: Config): boolean => Date.now() - until <= gapMs(config);

/** A replica's word that it has been able to record heartbeats until now. */
export async function recordPulse(store: Store, config: Config): Promise<void> {
  await store.pulse.update(KEY, (pulse) => {
    const now = Date.now();
    if (pulse && now - pulse.until < pulseIntervalMs(config) / 2) return undefined;
    return { since: pulse && now - pulse.until <= gapMs(config) ? pulse.since : now, until: now };
  });
}

/** A replica's word that it has heartbeats which it cannot record, so that the silence until now means nothing. */
export async function breakPulse(store: Store): Promise<void> {
  await store.pulse.put(KEY, { since: Date.now(), until: Date.now() });
}

/** The stretch of time in which silence means something: outside it, heartbeats could not have been recorded. */
export async function heardPeriod(store: Store, config: Config): Promise<Pulse> {
  const now = Date.now();
  const pulse = await store.pulse.get(KEY);
  if (!pulse) return { since: 0, until: now };
  if (isBeating(pulse, config)) return pulse;
  if (pulse.missedAt !== undefined) return now - pulse.missedAt > ABANDONED_MS ? { ...pulse, until: now } : pulse;
  await store.pulse.update(KEY, (stored) => (stored?.until === pulse.until ? { ...stored, missedAt: now } : undefined));
  return pulse;
}
