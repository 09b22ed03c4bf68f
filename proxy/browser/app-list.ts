import { fill, find, findAll, setVisible } from "./dom.ts";
import { REFRESH_MS } from "./instance-list.ts";
import { refreshMyApps } from "./my-apps.ts";
import { showSwitcher } from "./switcher.ts";
import { repeatWhile } from "./time.ts";

function folded(text: string): string {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

function search(query: string): void {
  const words = folded(query).split(/\s+/).filter(Boolean);
  const cards = findAll("[data-search]");
  for (const card of cards) {
    const text = folded(`${card.dataset.search} ${find(".card-text", card)?.textContent ?? ""}`);
    card.hidden = !words.every((word) => text.includes(word));
  }
  for (const group of findAll(".app-group")) setVisible(group, find("[data-search]:not([hidden])", group) !== null);
  const count = cards.filter((card) => !card.hidden).length;
  setVisible(find("#no-match"), count === 0);
  fill(document, { matches: words.length > 0 ? `${count} of ${cards.length} apps match` : undefined });
}

function bindSearch(box: HTMLInputElement): void {
  box.addEventListener("input", () => search(box.value));
  box.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && box.value.trim()) find("[data-search]:not([hidden]) a")?.click();
  });
}

const OPENS_SWITCHER = ":is(.app-link-switch, .app-link[href='#'])[data-app-id]";

function bindLinks(): void {
  // On the document, since a template's script may draw the list later.
  document.addEventListener("click", (event) => {
    const target = event.target instanceof Element ? event.target : null;
    const item = target?.closest<HTMLElement>(`${OPENS_SWITCHER}, .app-link-open[data-app-url]`);
    const link = target?.closest("a[href]:not([href='#'])");
    if (!item || (link && link !== item && item.contains(link))) return;
    if (item.matches(OPENS_SWITCHER)) {
      event.preventDefault();
      showSwitcher(item.dataset.appId ?? "", item.dataset.appTitle);
    } else if (!link) location.assign(item.dataset.appUrl ?? "");
  });
}

let started = false;

export function startAppList(): void {
  if (started) return;
  started = true;
  const box = find<HTMLInputElement>("#app-search");
  if (box) bindSearch(box);
  bindLinks();
  // Asking keeps a login alive, so a list left open asks only while it says what runs and the window is in use.
  const watched = (): boolean =>
    document.hasFocus() && find("#myApps:not(dialog *), #myAppsModal[open], [data-running]:not([hidden])") !== null;
  void refreshMyApps();
  for (const event of ["focus", "online", "offline"]) addEventListener(event, refreshMyApps);
  addEventListener("pageshow", ({ persisted }) => persisted && refreshMyApps());
  document.addEventListener("visibilitychange", () => document.hidden || refreshMyApps());
  void repeatWhile(
    () => true,
    REFRESH_MS,
    async () => (watched() ? refreshMyApps() : undefined),
  );
}
