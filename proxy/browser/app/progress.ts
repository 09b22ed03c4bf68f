import { fill, find, findAll } from "../dom.ts";
import { formatDuration } from "../duration.ts";
import type { Progress } from "../wire.ts";

const PHASES = ["queued", "provisioning", "pulling", "starting", "ready"];

function estimateText({ elapsedMs, usualMs }: Progress): string | undefined {
  if (usualMs === undefined) return undefined;
  const usual = formatDuration(Math.max(1000, usualMs + 500));
  return elapsedMs > usualMs * 1.5 + 5000 ? `Taking longer than the usual ${usual}` : `Usually takes about ${usual}`;
}

/** Reaches 90% at the usual time, and then creeps on without ever promising the end. */
function fraction(elapsedMs: number, usualMs: number): number {
  const share = elapsedMs / Math.max(usualMs, 1);
  return share <= 1 ? 0.9 * share : 1 - 0.1 / share;
}

/** Only ever rises: Docker pulls before it provisions, and the list should not go backwards. */
let current = 0;

export function drawProgress(progress: Progress): void {
  const panel = find("#loading");
  current = Math.max(current, PHASES.indexOf(progress.phase ?? ""));
  for (const step of findAll("[data-phase]", panel)) {
    const position = PHASES.indexOf(step.dataset.phase ?? "");
    step.classList.toggle("done", position < current);
    step.ariaCurrent = position === current ? "step" : null;
  }
  const phase = find("[aria-current]", panel)?.textContent?.trim();
  fill(panel, { phase, elapsed: `${formatDuration(progress.elapsedMs)} so far`, usual: estimateText(progress) });
  const bar = find<HTMLProgressElement>("progress", panel);
  if (bar && progress.usualMs !== undefined) bar.value = fraction(progress.elapsedMs, progress.usualMs);
}
