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
