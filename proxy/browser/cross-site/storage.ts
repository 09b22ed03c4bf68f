/** A `Storage` that lasts as long as the page. Its items are properties too, as a real one's are. */
function memoryStorage(): Storage {
  const items = new Map<string, string>();
  const methods = {
    get length(): number {
      return items.size;
    },
    key: (index: number): string | null => [...items.keys()][index] ?? null,
    getItem: (key: unknown): string | null => items.get(String(key)) ?? null,
    setItem: (key: unknown, value: unknown): void => void items.set(String(key), String(value)),
    removeItem: (key: unknown): void => void items.delete(String(key)),
    clear: (): void => items.clear(),
  };
  return new Proxy(Object.create(Object.setPrototypeOf(methods, Storage.prototype)) as Storage, {
    get: (target, key) => (key in target ? Reflect.get(target, key) : items.get(key as string)),
    set: (_target, key, value) => !!items.set(String(key), String(value)),
    has: (target, key) => key in target || items.has(key as string),
    deleteProperty: (_target, key) => items.delete(key as string) || true,
    ownKeys: () => [...items.keys()],
    getOwnPropertyDescriptor: (_target, key) =>
      items.has(key as string)
        ? { value: items.get(key as string), writable: true, enumerable: true, configurable: true }
        : undefined,
  });
}

/** Where third-party cookies are blocked, merely naming `localStorage` throws. Returns whether that was so. */
export function replaceDeniedStorage(): boolean {
  let wasDenied = false;
  for (const name of ["localStorage", "sessionStorage"] as const) {
    try {
      window[name].key(0);
    } catch {
      wasDenied = true;
      Object.defineProperty(window, name, { value: memoryStorage(), configurable: true, enumerable: true });
    }
  }
  return wasDenied;
}
