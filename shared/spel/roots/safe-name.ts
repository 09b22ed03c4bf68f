import { digest } from "../../base/digest.ts";
import { fail } from "../errors.ts";
import { Text } from "../java/text.ts";

// Volumes and folders are named by the result, so none of this can change.
const READABLE_LENGTH = 19;
/** 80 bits, so that nobody can pick a name that gives another's result. */
const HASH_LENGTH = 20;

/** A DNS label of at most 40 characters. Even a valid name gets the hash, or it could equal what another name gives. */
export function safeName(text: Text | null): Text {
  if (!text?.length) return fail("safeName was given no text, so its result would be the same for everyone.");
  const readable = text.value
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-/, "")
    .replace(/^(?![a-z])/, "u")
    .slice(0, READABLE_LENGTH)
    .replace(/-$/, "");
  return Text.of(`${readable}-${digest(text.value).slice(0, HASH_LENGTH)}`, text.fromUser);
}
