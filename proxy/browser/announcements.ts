// The banner on Berth's own pages. The server draws it first, in fragments/announcements.liquid.

import { find, findAll, h } from "./dom.ts";
import { endText } from "./maintenance-end.ts";
import { dismissed } from "./remembered.ts";
import type { WireAnnouncement } from "./wire.ts";

const TIMEOUT_MS = 8000;

let heardAt = performance.now();

const rowsOf = (banner: HTMLElement): HTMLElement[] => findAll(".announcement[data-key]", banner);

/** An operator's page may have no place for them, or draw them itself. */
function bannerOf(isNeeded: boolean): HTMLElement | null {
  const banner = find("[data-announcements]");
  if (banner || !isNeeded) return banner?.dataset.announcements === "own" ? null : banner;
  const added = h("div", { className: "announcements", ariaLive: "polite" });
  added.dataset.announcements = "";
  document.body.prepend(added);
  return added;
}

function rowFor({ key, text, level, maintenance, endsAt }: WireAnnouncement): HTMLElement {
  const row = h(
    "div",
    { className: `announcement announcement-${level}` },
    h(
      "p",
      {},
      maintenance && h("strong", {}, "Maintenance: "),
      text,
      endsAt && h("time", { dateTime: endsAt }, endText(endsAt)),
    ),
    h("button", { type: "button", ariaLabel: "Dismiss this announcement" }, "×"),
  );
  row.dataset.key = key;
  return row;
}

function removeDismissed(): void {
  const banner = bannerOf(false);
  if (!banner) return;
  for (const row of rowsOf(banner)) if (dismissed.has(row.dataset.key ?? "")) row.remove();
  const isEmpty = rowsOf(banner).length === 0;
  Object.assign(banner, { role: isEmpty ? null : "region", ariaLabel: isEmpty ? null : "Announcements" });
}

/** Rows that stay are left alone, so that a screen reader says only what is new and the focus is kept. */
export function showAnnouncements(announcements: WireAnnouncement[]): void {
  heardAt = performance.now();
  const wanted = announcements.filter(({ key }) => !dismissed.has(key));
  const banner = bannerOf(wanted.length > 0);
  if (!banner) return;
  for (const row of rowsOf(banner)) if (!wanted.some(({ key }) => key === row.dataset.key)) row.remove();
  for (const [index, announcement] of wanted.entries()) {
    const rows = rowsOf(banner);
    if (!rows.some(({ dataset }) => dataset.key === announcement.key))
      banner.insertBefore(rowFor(announcement), rows[index] ?? null);
  }
  removeDismissed();
}

export async function refreshAnnouncements(url: string): Promise<void> {
  if (document.hidden) return;
  try {
    const response = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.ok) showAnnouncements((await response.json()).data);
  } catch {
    // What is shown stays until the server answers again.
  }
}

/** Keeps the banner current. An open app's heartbeats bring the announcements, so its page seldom has to ask. */
export function followAnnouncements(url: string, heartbeatRate: number): void {
  const { dataset } = document.documentElement;
  // An operator's page can get both this script and that of every page.
  if ("followsAnnouncements" in dataset || find("[data-announcements=own]")) return;
  dataset.followsAnnouncements = "";
  for (const end of findAll<HTMLTimeElement>(".announcement time")) end.textContent = endText(end.dateTime);
  removeDismissed();
  document.addEventListener("click", ({ target }) => {
    const row = target instanceof Element && target.closest(".announcement[data-key] > button")?.parentElement;
    if (!row) return;
    dismissed.add(row.dataset.key ?? "");
    removeDismissed();
  });
  addEventListener("storage", removeDismissed);
  const periodMs = Math.min(Math.max(heartbeatRate, 1000), 30_000);
  const askIfDue = (): unknown => performance.now() - heardAt > 1.2 * periodMs && refreshAnnouncements(url);
  setInterval(askIfDue, periodMs / 2);
  document.addEventListener("visibilitychange", askIfDue);
}
