import { PublishError } from "../errors.ts";

export const SAY_WHICH = "Say what to run: berth deploy --type KIND --entrypoint FILE.";

export const refusal = (message: string, field?: string): PublishError =>
  new PublishError("bad_bundle", message, field);

/** A publisher's text, short enough for a message. */
export const quoted = (text: string): string => JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}…` : text);

export const firstFew = (names: string[]): string =>
  names.slice(0, 5).map(quoted).join(", ") + (names.length > 5 ? " and more" : "");
