export interface Notice {
  heading: string;
  text: string;
  action: string;
  onAction(): void;
}

export const FLOATING = `all:initial;position:fixed;inset:16px 0 auto;z-index:2147483647;box-sizing:border-box;display:flex;
  flex-wrap:wrap;gap:12px 16px;align-items:center;width:fit-content;max-width:calc(100% - 24px);margin:auto;
  padding:14px 18px;border:1px solid GrayText;border-radius:10px;box-shadow:0 6px 24px #0004;color-scheme:light dark;
  background:Canvas;color:CanvasText;font:14px/1.45 Inter,system-ui,sans-serif`;

export function styled<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, style: string): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  // Unlike a style attribute or sheet, this passes any content security policy.
  element.style.cssText = style;
  return element;
}

let shown: { host: HTMLElement; heading: string; text: HTMLElement } | undefined;

/** Floats a notice over an app that has the tab to itself, out of reach of its styles. Without one, takes it away. */
export function showNotice(notice?: Notice): void {
  if (notice && shown?.host.isConnected && shown.heading === notice.heading) {
    shown.text.textContent = notice.text;
    return;
  }
  shown?.host.remove();
  shown = undefined;
  if (!notice) return;
  const host = styled("div", FLOATING);
  const words = Object.assign(styled("div", "flex:1 1 auto"), { role: "alert" });
  const heading = Object.assign(styled("strong", "display:block"), { textContent: notice.heading });
  const text = Object.assign(styled("span", ""), { textContent: notice.text, ariaLive: "off" });
  const button = styled("button", "padding:5px 12px;font:inherit;cursor:pointer");
  Object.assign(button, { textContent: notice.action, onclick: notice.onAction });
  words.append(heading, text);
  host.attachShadow({ mode: "open" }).append(words, button);
  document.documentElement.append(host);
  shown = { host, heading: notice.heading, text };
}
