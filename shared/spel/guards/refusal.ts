import { BerthError } from "../../base/errors.ts";
import type { Text } from "../java/text.ts";

/** The user's text is left out of the message: it can be a token, and it can be anything. */
export function refuse(place: string, reason: string): never {
  throw new BerthError({
    code: "unsafe_user_text",
    message: `A user's name, group or claim cannot be used in ${place}: ${reason}.`,
    remedy: "Use another claim, or make a name of it in the expression, as in #{safeName(userId)}.",
  });
}

export function userTextHas(text: Text, pattern: RegExp): boolean {
  return text.userPieces.some((piece) => pattern.test(piece));
}

export function checkOneLine(text: Text, place: string): void {
  if (userTextHas(text, /(?!\t)[\p{Cc}\u2028\u2029]/u)) refuse(place, "it holds a line break or a control character");
}

export function checkNotSmuggled(text: Text, place: string): void {
  if (text.smuggled)
    refuse(place, "it holds the separator at which the expression splits a list, and would add an item");
}
