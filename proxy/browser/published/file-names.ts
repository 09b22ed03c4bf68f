// For the drop page and `berth deploy` alike.
export const ARCHIVE = /\.(zip|tar|tar\.gz|tgz)$/i;
export const PAGE = /\.html?$/i;

/** An app's name, from that of a file or a folder. `index.html` says nothing, so its folder's is used. */
export function appNameFrom(file: string, folder = ""): string {
  const stem = file.replace(ARCHIVE, "").replace(PAGE, "");
  return (stem.toLowerCase() === "index" ? folder : stem)
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\p{M}/gu, "")
    .replace(/[^\w-]+/g, "-")
    .replace(/^[-_]+|-+$/g, "")
    .slice(0, 64);
}
