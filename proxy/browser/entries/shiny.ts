// Served at the address of each of ShinyProxy's scripts. A Thymeleaf page has the real one already.

const { src, nonce } = document.currentScript as HTMLScriptElement;
if (!("Shiny" in window) && document.readyState === "loading") {
  // The page's next script may use it, so it has to load now.
  document.write(`<script nonce="${nonce}" src="${new URL("../js/thymeleaf.js", src)}"></script>`);
}
