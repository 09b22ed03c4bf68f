// Injected into apps whose frame is on another site than the portal. It makes up for what browsers withhold there.
import { downloadThroughFrames } from "../cross-site/downloads.ts";
import { replaceDeniedStorage } from "../cross-site/storage.ts";
import type { FrameMessage } from "../messages.ts";

/** Marks the cookies that scripts set as the gateway marks those in headers. The browser would drop them otherwise. */
function partitionCookies(): void {
  const native = Object.getOwnPropertyDescriptor(Document.prototype, "cookie");
  if (!native?.set) return;
  Object.defineProperty(Document.prototype, "cookie", {
    ...native,
    // Of two attributes of one name the last counts.
    set(this: Document, cookie: unknown): void {
      native.set?.call(this, `${cookie}; SameSite=None; Secure; Partitioned`);
    },
  });
}

const script = document.currentScript as HTMLScriptElement;
// A framework that renders the whole document expects to find only its own elements.
script.remove();

if (top !== window) {
  // Set for an app that cannot do with storage that is lost on a reload.
  const portalOrigin = script.src.split("#")[1];
  const message: FrameMessage = { berth: "needs-tab" };
  if (replaceDeniedStorage() && portalOrigin && !frameElement) parent.postMessage(message, portalOrigin);
  partitionCookies();
  downloadThroughFrames();
}
