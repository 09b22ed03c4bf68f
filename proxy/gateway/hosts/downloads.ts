// In a frame of another site, Chromium sends no cookie with `<a download>`, but does with a frame's navigation. So
// there a download is such a navigation, with a mark at the end of its query that has its reply saved, not shown.
// The injected script sets the mark. For a link that it has not seen, a redirect through the portal does: a download
// that leaves its origin becomes a navigation.
import { RESERVED } from "../../http/app-address.ts";
import type { Download } from "../forward/forwarding.ts";

const MARK = "berth_download=";

/** On the portal, below an instance's root. */
export const DOWNLOAD_REDIRECT_PATH = `${RESERVED}download`;

export const withDownloadMark = (url: string, name: string): string =>
  url.replace(
    /^([^#]*)(.*)$/s,
    (_whole, start, fragment) => `${start}${start.includes("?") ? "&" : "?"}${MARK}${name}${fragment}`,
  );

/** The query that the app gets, and what becomes of its reply. Undefined for a query without the mark. */
export function markedDownload(query: string, origin: string): { query: string; download: Download } | undefined {
  const at = query.lastIndexOf(MARK);
  const name = query.slice(at + MARK.length);
  if (at < 1 || !"?&".includes(query.charAt(at - 1)) || !/^[\w%.~!*'()-]*$/.test(name)) return undefined;
  const encoded = name.replace(/[*'()]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
  const download: Download = {
    // As with the attribute, a name that the app gives wins.
    disposition: (own = "") =>
      /;\s*filename\*?\s*=/i.test(own)
        ? own.replace(/^[^;]*/, "attachment")
        : `attachment${encoded && `; filename*=UTF-8''${encoded}`}`,
    // An address elsewhere may be signed, query and all.
    location: (url) =>
      URL.canParse(url, origin) && new URL(url, origin).origin === origin ? withDownloadMark(url, name) : url,
  };
  return { query: query.slice(0, at - 1), download };
}
