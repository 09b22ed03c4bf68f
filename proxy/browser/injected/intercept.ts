/**
 * Calls `after` with the outcome of each call of a built-in function, and gives the caller what that returns. A proxy
 * keeps the function's name, length and errors, and still prints as native code.
 */
export function intercept<Owner extends object, Result>(
  owner: Owner,
  name: keyof Owner & string,
  after: (result: Result, self: Owner) => Result,
): void {
  const apply = (native: () => Result, self: Owner, args: unknown[]): Result =>
    after(Reflect.apply(native, self, args), self);
  Reflect.set(owner, name, new Proxy(owner[name] as () => Result, { apply }));
}
