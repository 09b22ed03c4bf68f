const LONGEST_WARNING_MS = 120_000;

/** Tells the server of input, or only asks. Resolves to the time left, or to undefined when it could not find out. */
export type AskIdle = (hasInput: boolean) => Promise<{ remainingMs: number | null } | undefined>;

/**
 * Reports a user's input, and has `warn` show the seconds until the server stops the app for want of it, or undefined.
 * Returns the function to call on input.
 */
export function countDownIdleness(timeoutMs: number, ask: AskIdle, warn: (seconds?: number) => void): () => void {
  const warningMs = Math.min(timeoutMs / 2, LONGEST_WARNING_MS);
  let hasInput = false;
  let isAsking = false;
  let askedAt = 0;
  let reportedAt = 0;
  /** Unknown until the server has answered, and again when it does not. */
  let stopsAt: number | undefined;

  const update = async (): Promise<void> => {
    const reports = hasInput;
    hasInput = false;
    isAsking = true;
    askedAt = Date.now();
    if (reports) reportedAt = askedAt;
    const answer = await ask(reports);
    isAsking = false;
    hasInput ||= reports && !answer;
    stopsAt = answer && Date.now() + (answer.remainingMs ?? Infinity);
  };
  const leftMs = (): number => (stopsAt ?? Infinity) - Date.now();
  const isDue = (): boolean => {
    if (stopsAt === undefined) return Date.now() - askedAt >= 1000;
    // The server is asked even without input: another tab may have had some, or the app may be busy or no longer so.
    const sinceAskedMs = Date.now() - askedAt;
    if (leftMs() <= warningMs) return hasInput || leftMs() <= 0 || sinceAskedMs > warningMs / 10;
    return sinceAskedMs > warningMs / 2 || (hasInput && (document.hidden || Date.now() - reportedAt > timeoutMs / 10));
  };
  const tick = async (): Promise<void> => {
    if (!isAsking && isDue()) await update();
    warn(leftMs() <= warningMs ? Math.max(Math.ceil(leftMs() / 1000), 0) : undefined);
  };
  setInterval(tick, 500);
  document.addEventListener("visibilitychange", tick);
  return () => {
    hasInput = true;
    void tick();
  };
}
