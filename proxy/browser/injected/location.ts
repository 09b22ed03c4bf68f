import { intercept } from "./intercept.ts";

/** Calls `onChange` now, once the page has loaded, and whenever its address changes. */
export function watchLocation(onChange: () => void): void {
  for (const method of ["pushState", "replaceState"] as const) intercept(History.prototype, method, onChange);
  for (const event of ["pageshow", "popstate", "hashchange"]) addEventListener(event, onChange);
  onChange();
}
