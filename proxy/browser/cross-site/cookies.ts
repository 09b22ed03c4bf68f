/** Marks the cookies that scripts set as the gateway marks those in headers. The browser would drop them otherwise. */
export function partitionCookies(): void {
  const native = Object.getOwnPropertyDescriptor(Document.prototype, "cookie");
  if (!native?.set) return;
  Object.defineProperty(Document.prototype, "cookie", {
    ...native,
    // Of two attributes of one name the last counts.
    set(this: Document, cookie: unknown): void {
      native.set?.call(this, `${cookie}; SameSite=None; Secure; Partitioned`);
    },
  });
}
