/** The content security policy lets a template's `onclick` run, but has no way to allow its `javascript:` links. */
export function runScriptLinks(): void {
  addEventListener("click", (event) => {
    const link = event.target instanceof Element ? event.target.closest("a") : null;
    if (link?.protocol !== "javascript:" || event.defaultPrevented) return;
    event.preventDefault();
    const code = (link.getAttribute("href") ?? "").replace(/^[^:]*:/, "");
    new Function(code.replace(/(%[\da-f]{2})+/gi, decodeURIComponent))();
  });
}
