/** Marks the placeholder, used while a stack is synthesized, for a value that is known only once it is deployed. */
export const DEFERRED = "berth-deferred";

export const isDeferred = (value: string): boolean => value.includes(DEFERRED);
