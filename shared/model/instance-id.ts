// An id is a random UUID whose last digits are a checksum over its app's id. So a bookmark that holds only the id
// still leads to the app when the instance's record has long expired.
import { randomUUID } from "node:crypto";
import { digest } from "../base/digest.ts";

const CHECKSUM_DIGITS = 8;

function withChecksum(id: string, appId: string): string {
  const random = id.slice(0, -CHECKSUM_DIGITS);
  return random + digest(`${random} ${appId}`).slice(0, CHECKSUM_DIGITS);
}

export const newInstanceId = (appId: string): string => withChecksum(randomUUID(), appId);

/** False also for a plain UUID, such as that of an adopted container. */
export const isIdOfApp = (id: string, appId: string): boolean => withChecksum(id, appId) === id;

export const isInstanceId = (id: string): boolean => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id);

/** A UUID of version 8, where an instance's id has version 4, so the two are told apart without a look-up. */
export const isStableId = (id: string): boolean => id[14] === "8" && isInstanceId(id);

/** It has the checksum too, so that links that hold it lead to the app in the same way. */
export const stableIdFrom = (hex: string, appId: string): string =>
  withChecksum(hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5"), appId);
