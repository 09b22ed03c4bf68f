import { endText } from "../maintenance-end.ts";
import { dismissed } from "../remembered.ts";
import type { WireAnnouncement } from "../wire.ts";
import { FLOATING, styled } from "./notice.ts";

/** At the foot, since the notices about the app itself are at the top. The rows share its height, as the banner's do. */
const BOX = `${FLOATING};inset:auto 0 16px;flex-flow:column;gap:0;align-items:stretch;
  max-width:min(100% - 24px,720px);max-height:40vh;overflow-y:auto;padding:0`;
/** On a phone it would hide the app's controls, so it is one line on the edge until it is opened. */
const PHONE = "(max-width: 600px)";
const ON_EDGE = "inset:auto 0 0;width:100%;max-width:none;border-width:1px 0 0;border-radius:0";
const TONES: Record<string, string> = { info: "#1a8ca3", warning: "#c27c0e" };

let shown: { host: HTMLElement; look: string } | undefined;
let isOpen = false;

function plainButton(properties: Partial<HTMLButtonElement>, style = ""): HTMLElement {
  const look = `position:sticky;top:0;flex:none;min-width:36px;height:36px;padding:0 6px;border:0;background:none;
    color:inherit;font:inherit;cursor:pointer;${style}`;
  return Object.assign(styled("button", look), properties);
}

function rowFor(
  announcement: WireAnnouncement,
  isFolded: boolean,
  redraw: () => void,
  toggle?: HTMLElement,
): HTMLElement {
  const { key, text, level, maintenance, endsAt } = announcement;
  const row = styled(
    "div",
    `display:flex;align-items:start;min-height:36px;overflow-y:auto;padding:0 4px 0 16px;box-shadow:inset 4px 0 ${TONES[level]},0 -1px #8886`,
  );
  const wrapping = isFolded
    ? "white-space:nowrap;overflow:hidden;text-overflow:ellipsis"
    : "white-space:pre-line;overflow-wrap:anywhere";
  const words = styled("span", `flex:1;min-width:0;padding:8px 8px 7px 0;${wrapping}`);
  if (maintenance) words.append(Object.assign(styled("strong", ""), { textContent: "Maintenance: " }));
  words.append(text, endsAt ? `\n${endText(endsAt)}` : "");
  const onclick = (): void => {
    dismissed.add(key);
    redraw();
  };
  row.append(
    words,
    toggle ?? "",
    plainButton({ textContent: "×", ariaLabel: "Dismiss this announcement", onclick }, "font-size:20px"),
  );
  return row;
}

/** Floats the announcements over an app that has the tab to itself, out of reach of its styles. */
export function floatAnnouncements(announcements: WireAnnouncement[]): void {
  const wanted = announcements.filter(({ key }) => !dismissed.has(key));
  const isPhone = matchMedia(PHONE).matches;
  const isFolded = isPhone && !isOpen;
  const look = [isPhone, isFolded, ...wanted.map(({ key }) => key)].join();
  if (shown?.host.isConnected && shown.look === look) return;
  shown?.host.remove();
  shown = undefined;
  if (wanted.length === 0) return;
  const host = Object.assign(styled("div", isPhone ? `${BOX};${ON_EDGE}` : BOX), {
    role: "alert",
    ariaLabel: "Announcements",
  });
  const redraw = (): void => floatAnnouncements(announcements);
  const onclick = (): void => {
    isOpen = !isOpen;
    redraw();
    shown?.host.shadowRoot?.querySelector("button")?.focus();
  };
  const textContent = isFolded ? `Show${wanted.length > 1 ? ` all ${wanted.length}` : ""}` : "Fold";
  const toggle = plainButton({ textContent, ariaExpanded: String(isOpen), onclick }, "text-decoration:underline");
  const rows = (isFolded ? wanted.slice(0, 1) : wanted).map((announcement, index) =>
    rowFor(announcement, isFolded, redraw, isPhone && index === 0 ? toggle : undefined),
  );
  if (rows.length > 1) for (const row of rows) row.style.maxHeight = "98px";
  host.attachShadow({ mode: "open" }).append(...rows);
  document.documentElement.append(host);
  shown = { host, look };
}
