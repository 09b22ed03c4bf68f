// The announcements that were dismissed in this browser. A changed one has a new key, and so shows again.

const ITEM = "berth-dismissed";
const KEPT = 50;

/** For a browser that refuses storage, as it may in another site's frame. */
const onThisPage = new Set<string>();

function stored(): string[] {
  try {
    return localStorage.getItem(ITEM)?.split(" ") ?? [];
  } catch {
    return [];
  }
}

export const isDismissed = (key: string): boolean => onThisPage.has(key) || stored().includes(key);

export function dismiss(key: string): void {
  onThisPage.add(key);
  try {
    localStorage.setItem(ITEM, [...stored(), key].slice(-KEPT).join(" "));
  } catch {
    // It stays away until the page is loaded again.
  }
}
