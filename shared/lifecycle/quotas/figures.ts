const MAX_DECIMALS = 10;

export const limitText = (limit: number, minimumFractionDigits = 0): string =>
  limit.toLocaleString("en", { minimumFractionDigits, maximumFractionDigits: MAX_DECIMALS });

/** Rounded down, so that it reads as the limit only once that is reached. A small limit gets more decimals. */
export function usedText(used: number, limit: number, minimumFractionDigits = 0): string {
  const ofLimit = limitText(limit).split(".")[1]?.length ?? 0;
  const maximumFractionDigits = Math.max(2, ofLimit + Number(limit < 1));
  return used.toLocaleString("en", { minimumFractionDigits, maximumFractionDigits, roundingMode: "trunc" });
}
