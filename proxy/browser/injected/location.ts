/** Calls `onChange` now, once the page has loaded, and whenever its address changes. */
export function watchLocation(onChange: () => void): void {
  for (const method of ["pushState", "replaceState"] as const) {
    const native = history[method];
    history[method] = (...args): void => {
      native.apply(history, args);
      onChange();
    };
  }
  for (const event of ["load", "popstate", "hashchange"]) addEventListener(event, onChange);
  onChange();
}
