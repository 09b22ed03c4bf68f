// Chromium sends no partitioned cookie with `<a download>`: neither Berth's nor the app's. It does with a frame's
// navigation, which the gateway turns into a download when the address is marked (see gateway/hosts/downloads.ts).

interface DownloadEvent extends Event {
  downloadRequest: string | null;
  destination: { url: string };
}

/** Set while a download is meant to go the browser's own way. */
let isNative = false;
let holder: ShadowRoot | undefined;

function downloadNatively(href: string, download: string): void {
  isNative = true;
  Object.assign(document.createElement("a"), { href, download }).click();
  isNative = false;
}

function downloadInFrame(url: URL, name: string): void {
  const marked = new URL(url);
  // Appended as text, since URLSearchParams would re-encode the app's own query.
  marked.search += `${marked.search ? "&" : ""}berth_download=${encodeURIComponent(name)}`;
  // It stays, since nothing tells when a download has begun. A download fires no `load`.
  const frame = Object.assign(document.createElement("iframe"), { src: marked.href });
  frame.addEventListener("load", () => {
    // An error of the app's is shown where the browser lists downloads. Without a document, a policy forbade the frame.
    downloadNatively(frame.contentDocument ? "/.berth/download-failed" : url.href, name);
    frame.remove();
  });
  // Hidden from the app's selectors and from `window.frames`.
  if (!holder?.isConnected) {
    const host = Object.assign(document.createElement("div"), { hidden: true });
    holder = document.documentElement.appendChild(host).attachShadow({ mode: "closed" });
  }
  holder.append(frame);
}

export function downloadThroughFrames(): void {
  // This event also tells of links that a script clicks without putting them in the page.
  (window as { navigation?: EventTarget }).navigation?.addEventListener("navigate", (event) => {
    const { downloadRequest, destination, cancelable } = event as DownloadEvent;
    if (downloadRequest === null || isNative || !cancelable || !destination.url.startsWith(`${origin}/`)) return;
    event.preventDefault();
    downloadInFrame(new URL(destination.url), downloadRequest);
  });
}
