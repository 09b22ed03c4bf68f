import { FRAME_NAME_PREFIX, type FrameMessage } from "../messages.ts";

// An app may use the name for a variable of its own.
const NativeURL = URL;

const instanceId = window.name.startsWith(FRAME_NAME_PREFIX) ? window.name.slice(FRAME_NAME_PREFIX.length) : "";

function withInstanceId(url: URL): URL {
  // Appended as text, since URLSearchParams would re-encode the app's own query.
  url.search += `${url.search ? "&" : ""}sp_proxy_id=${encodeURIComponent(instanceId)}`;
  return url;
}

/** What cannot be parsed is left for the browser to refuse in its own words. */
function parse(address: string | URL): URL | undefined {
  try {
    return new NativeURL(address, document.baseURI);
  } catch {
    return undefined;
  }
}

/** How long the next page may take to replace this one. */
const LEAVING_MS = 5000;

/** Reports the opening and closing of the app's WebSockets to its own server. */
export function watchSockets(tell: (message: FrameMessage) => void): void {
  const open = new Set<WebSocket>();
  let linkFollowedAt: number | undefined;
  addEventListener("beforeunload", () => {
    linkFollowedAt = performance.now();
  });
  // 1006 is also a network that is cut, and a download leaves the page in place, so that code counts only for a while.
  const mayBeLeaving = (code: number): boolean =>
    linkFollowedAt !== undefined &&
    (code === 1001 || (code === 1006 && performance.now() - linkFollowedAt < LEAVING_MS));
  window.WebSocket = new Proxy(WebSocket, {
    construct(Native, args: [string | URL, string[]?], newTarget): WebSocket {
      const url = args.length > 0 ? parse(args[0]) : undefined;
      if (url?.host !== location.host) return Reflect.construct(Native, args, newTarget);
      const target = instanceId ? withInstanceId(url) : args[0];
      const socket: WebSocket = Reflect.construct(Native, [target, ...args.slice(1)], newTarget);
      socket.addEventListener("open", () => tell({ berth: "socket-opened", openSockets: open.add(socket).size }));
      socket.addEventListener("close", (event) => {
        // A socket that never opened has lost nothing. 1001 and 1012 are a server that is going away or restarting.
        const lost = open.delete(socket) && (!event.wasClean || event.code === 1001 || event.code === 1012);
        const report = (): void => tell({ berth: "socket-closed", openSockets: open.size, clean: !lost });
        // Firefox closes a page's sockets as soon as a link is followed. If the page then goes, so does this timer.
        if (mayBeLeaving(event.code)) setTimeout(report, LEAVING_MS);
        else report();
      });
      return socket;
    },
  });
  WebSocket.prototype.constructor = WebSocket;
}
