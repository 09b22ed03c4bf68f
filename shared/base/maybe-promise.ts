/** A value that is usually at hand, on a path where a promise for each would cost more than the work. */
export type MaybePromise<T> = T | Promise<T>;

/** Goes on at once if it can. */
export const andThen = <T, R>(value: MaybePromise<T>, next: (value: T) => MaybePromise<R>): MaybePromise<R> =>
  value instanceof Promise ? value.then(next) : next(value);
