import type { Element } from "./tree.ts";

const VOID =
  /^(?:area|base|basefont|br|col|embed|frame|hr|img|input|isindex|keygen|link|menuitem|meta|param|source|track|wbr)$/;

/** An opening tag, the open elements that it ends, and those beyond which it does not look. */
const IMPLIED_ENDS: [opens: RegExp, ends: RegExp, within?: RegExp][] = [
  [
    /^(?:address|article|aside|blockquote|div|dl|fieldset|footer|form|h[1-6]|header|hgroup|hr|main|menu|nav|ol|p|pre|section|table|ul)$/,
    /^p$/,
  ],
  [/^li$/, /^li$/, /^[ou]l$/],
  [/^d[dt]$/, /^d[dt]$/, /^dl$/],
  [/^t[dh]$/, /^t[dh]$/, /^tr$/],
  [/^tr$/, /^(?:tr|caption|colgroup)$/, /^t(?:able|head|body|foot)$/],
  [/^(?:t(?:head|body|foot)|caption|colgroup)$/, /^(?:t(?:[rdh]|head|body|foot)|caption|colgroup)$/, /^table$/],
  [/^option$/, /^option$/, /^(?:select|optgroup|datalist)$/],
  [/^optgroup$/, /^opt(?:ion|group)$/, /^select$/],
  [/^r[pt]$/, /^r[pt]$/, /^ruby$/],
  [/^body$/, /^head$/],
];

export const isVoid = (key: string): boolean => VOID.test(key);

/** How many of the open elements stay open when `key` opens: HTML lets `<li>` end the `<li>` before it. */
export function depthBefore(key: string, open: readonly Element[]): number {
  const [, ends, within] = IMPLIED_ENDS.find(([opens]) => opens.test(key)) ?? [];
  if (!ends) return open.length;
  const limit = within ? open.findLastIndex((element) => within.test(element.key)) : -1;
  const ended = open.findIndex((element, depth) => depth > limit && ends.test(element.key));
  return ended < 0 ? open.length : ended;
}
