// The server gives the end of maintenance in UTC, and only the browser knows the user's time zone.

const STYLE = {
  day: "numeric",
  month: "short",
  year: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  timeZoneName: "short",
} as const;

export const endText = (iso: string): string => `It is to end on ${new Date(iso).toLocaleString("en-GB", STYLE)}.`;

/** A refusal, with the end in local time if it names one. */
export const withLocalEnd = (refusal: string): string =>
  refusal.replace(/It is to end at (\d{4}-\d\d-\d\d) (\d\d:\d\d) UTC\./, (_, day, time) => endText(`${day}T${time}Z`));
