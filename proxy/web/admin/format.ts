import { clock } from "../../../shared/base/clock.ts";
import { SECOND } from "../../../shared/base/time.ts";
import { formatDuration } from "../../browser/duration.ts";

const numberFormats = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

export const number = (value: number, digits: 0 | 1 | 2 = 0): string => numberFormats[digits]?.format(value) ?? "";

export const hours = (value: number): string => number(value, value >= 100 ? 0 : value >= 1 ? 1 : 2);

export const money = (value: number | null): string | undefined => (value === null ? undefined : number(value, 2));

export function bytes(value: number): string {
  const mebibytes = value / 1024 ** 2;
  return mebibytes < 1024 ? `${number(mebibytes)} MB` : `${number(mebibytes / 1024, 1)} GB`;
}

export function seconds(value: number | null): string | undefined {
  if (value === null) return undefined;
  return value < 10 ? `${number(value, 1)} s` : formatDuration(value * SECOND);
}

export const since = (time: string | null): string | undefined =>
  time === null ? undefined : formatDuration(clock.now() - Date.parse(time));

/** `start-failed` as `Start failed`. */
export const label = (name: string): string => name.replace(/[-_]/g, " ").replace(/^./, (first) => first.toUpperCase());
