export const timeZone = (): string => Intl.DateTimeFormat().resolvedOptions().timeZone;

/** As a `datetime-local` field takes it. */
export function toTimeField(iso: string | null | undefined): string {
  if (!iso) return "";
  const time = new Date(iso);
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/** As the API takes it. */
export const fromTimeField = (value: FormDataEntryValue | null): string | null =>
  value ? new Date(`${value}`).toISOString() : null;
