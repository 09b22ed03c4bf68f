// Lays out charts for the SVG templates. Across, all is in percent, so that a chart fits any width and its text keeps its size.

import { DAY, HOUR } from "../../../shared/base/time.ts";
import type { Period } from "../../../shared/store/timeline.ts";
import type { Row } from "../v1/framework/select.ts";
import { number } from "./format.ts";

/** In pixels from the top of the template's SVG. */
const PLOT = { top: 10, bottom: 170 };
const GRID_LINES = 4;

const percent = (share: number): string => `${(share * 100).toFixed(3)}%`;

const utc = (options: Intl.DateTimeFormatOptions): Intl.DateTimeFormat =>
  new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });

/** The least round whole number of which `GRID_LINES` reach the highest column. */
function gridStep(highest: number): number {
  const least = Math.max(highest / GRID_LINES, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

function ticks({ from, to }: Period): Row[] {
  const length = to - from;
  const gap = length <= DAY ? 6 * HOUR : Math.ceil(length / 4 / DAY) * DAY;
  const format = utc(gap < DAY ? { hour: "2-digit", minute: "2-digit" } : { day: "numeric", month: "short" });
  const found: Row[] = [];
  for (let at = Math.ceil(from / gap) * gap; at < to; at += gap) {
    const share = (at - from) / length;
    if (share > 0.03 && share < 0.95) found.push({ x: percent(share), text: format.format(at) });
  }
  return found;
}

/** Stacked columns over time. `series` has, by its label, how to read a value from a step. */
export function columnChart<S extends Period>(
  period: Period,
  steps: S[],
  series: Record<string, (step: S) => number>,
): Row {
  const readers = Object.entries(series);
  const highest = Math.max(0, ...steps.map((step) => readers.reduce((sum, [, read]) => sum + read(step), 0)));
  const unit = gridStep(highest);
  const lines = Math.max(Math.ceil(highest / unit), 2);
  const yOf = (value: number): number => PLOT.bottom - (value / (unit * lines)) * (PLOT.bottom - PLOT.top);
  const shareOf = (ms: number): number => ms / (period.to - period.from);
  const format = utc({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });

  const marks = steps.flatMap((step, position) => {
    // The newest step has only begun, but must not be too thin to see.
    const width = shareOf(Math.max(step.to - step.from, position > 0 ? (period.to - period.from) / 150 : 0));
    let below = 0;
    return readers.flatMap(([name, read], index) => {
      const value = read(step);
      below += value;
      if (value === 0) return [];
      return {
        series: index + 1,
        x: percent(shareOf(step.from - period.from)),
        width: percent(width * 0.85),
        y: yOf(below).toFixed(1),
        height: (PLOT.bottom - yOf(value)).toFixed(1),
        title: `${name}: ${number(value)}, from ${format.format(step.from)} UTC`,
      };
    });
  });
  const grid = Array.from({ length: lines + 1 }, (_, line) => ({ y: yOf(line * unit), text: number(line * unit) }));
  return { marks, grid, ticks: ticks(period), legend: Object.keys(series), highest: number(highest) };
}

/** The parts of one horizontal bar, which `whole` would fill. */
export function bar(parts: Array<{ value: number; title: string }>, whole: number): Row[] {
  let before = 0;
  return parts.map(({ value, title }, index) => {
    const part = { series: index + 1, x: percent(before / (whole || 1)), width: percent(value / (whole || 1)), title };
    before += value;
    return part;
  });
}
