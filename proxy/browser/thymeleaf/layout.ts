import { find } from "../dom.ts";
import { Shiny } from "../shiny/index.ts";

/** Keeps the page below its navigation bar, whatever the height of that, and the app in the rest of the window. */
export function keepLayout(): void {
  const bar = find(".navbar-height") ?? find(".navbar-fixed-top");
  // Older templates lack the class, by which the app's height is found too.
  bar?.classList.add("navbar-height");
  // ShinyProxy's script also takes the padding away where there is no bar.
  const setsPadding = bar !== null || find("script[src$='/shiny.ui.js']") !== null;
  const fit = (): void => {
    if (setsPadding) document.body.style.paddingTop = `${bar?.clientHeight ?? 0}px`;
    // A template with a footer replaces this function.
    Shiny.ui.setShinyFrameHeight();
  };
  const sizes = new ResizeObserver(() => requestAnimationFrame(fit));
  const follow = (): void => {
    for (const element of [bar, find("[data-announcements]")]) if (element) sizes.observe(element);
    fit();
  };
  const changes = new MutationObserver(follow);
  for (const parent of [document.body, find("#iframeinsert")?.parentElement]) {
    if (parent) changes.observe(parent, { childList: true });
  }
  addEventListener("resize", fit);
  follow();
}
