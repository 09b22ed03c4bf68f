import { digest } from "../base/digest.ts";

/** Marks the placeholder, used while a stack is synthesized, for a value that is known only once it is deployed. */
export const DEFERRED = "berth-deferred";

export const isDeferred = (value: string): boolean => value.includes(DEFERRED);

/** The placeholder for `${name}`. It depends on nothing else, and is part of no other's. */
export const deferredMarker = (name: string): string => `${DEFERRED}-${digest(name).slice(0, 12)}`;
