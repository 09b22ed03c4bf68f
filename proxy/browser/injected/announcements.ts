import { dismiss, isDismissed } from "../dismissed.ts";
import type { WireAnnouncement } from "../wire.ts";
import { FLOATING, styled } from "./notice.ts";

/** At the foot, since the notices about the app itself are at the top. */
const BOX = `${FLOATING};inset:auto 0 16px;display:block;max-width:min(100% - 24px,720px);max-height:40vh;
  overflow-y:auto;padding:6px 12px 6px 18px`;

let shown: { host: HTMLElement; keys: string } | undefined;

function rowFor({ key, text, maintenance }: WireAnnouncement, redraw: () => void): HTMLElement {
  const row = styled("div", "display:flex;gap:16px;align-items:start;justify-content:space-between;margin:6px 0");
  const words = styled("span", "min-width:0;padding:5px 0;white-space:pre-line;overflow-wrap:anywhere");
  if (maintenance) words.append(Object.assign(styled("strong", ""), { textContent: "Maintenance: " }));
  words.append(text);
  const button = styled("button", "flex:none;padding:5px 12px;font:inherit;cursor:pointer");
  Object.assign(button, { textContent: "Dismiss", ariaLabel: "Dismiss this announcement" });
  button.onclick = () => {
    dismiss(key);
    redraw();
  };
  row.append(words, button);
  return row;
}

/** Floats the announcements over an app that has the tab to itself, out of reach of its styles. */
export function floatAnnouncements(announcements: WireAnnouncement[]): void {
  const wanted = announcements.filter(({ key }) => !isDismissed(key));
  const keys = wanted.map(({ key }) => key).join();
  if (shown?.host.isConnected && shown.keys === keys) return;
  shown?.host.remove();
  shown = undefined;
  if (wanted.length === 0) return;
  const host = Object.assign(styled("div", BOX), { role: "alert", ariaLabel: "Announcements" });
  const redraw = (): void => floatAnnouncements(announcements);
  host.attachShadow({ mode: "open" }).append(...wanted.map((announcement) => rowFor(announcement, redraw)));
  document.documentElement.append(host);
  shown = { host, keys };
}
