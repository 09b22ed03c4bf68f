// The files of a bundle that are kept in memory, from which its kind and its packages are told.
import { flatMapInSlices, sortInSlices } from "../../base/slices.ts";
import { asUtf8 } from "./entry.ts";
import type { Layout } from "./layout.ts";

const MB = 1024 ** 2;
const BUDGET_BYTES = 48 * MB;

/** The most needed first. */
const KINDS = [
  { pattern: /(^|\/)(manifest\.json|renv\.lock|uv\.lock)$/, maxBytes: 16 * MB },
  { pattern: /(^|\/)(DESCRIPTION|NAMESPACE|\.python-version|\.Rprofile|requirements[^/]*)$|\.toml$/, maxBytes: 2 * MB },
  { pattern: /\.(py|r)$/i, maxBytes: 2 * MB },
  { pattern: /\.(txt|in|ya?ml|cfg|rmd|qmd)$/i, maxBytes: MB },
];

/** Positions in the archive. Shallow files come first, so that a folder of data cannot crowd out the app's own. */
export async function chooseTexts({ files }: Layout): Promise<Set<number>> {
  const candidates = await flatMapInSlices(files, ([index, { size, paths }]) =>
    paths.flatMap((path) => {
      const kind = KINDS.findIndex(({ pattern, maxBytes }) => size <= maxBytes && pattern.test(path));
      return kind < 0 ? [] : [{ index, size, rank: path.split("/").length * KINDS.length + kind }];
    }),
  );
  const chosen = new Set<number>();
  let left = BUDGET_BYTES;
  const sorted = await sortInSlices(candidates, (one, other) => one.rank - other.rank || one.size - other.size);
  for (const { index, size } of sorted) {
    if (size > left || chosen.has(index)) continue;
    chosen.add(index);
    left -= size;
  }
  return chosen;
}

/** PowerShell's `pip freeze > requirements.txt` writes UTF-16, and R on Windows wrote Latin-1. */
export function decodeText(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return bytes.toString("utf16le", 2);
  if (bytes[0] === 0xfe && bytes[1] === 0xff)
    return Buffer.from(bytes.subarray(2, bytes.length & ~1))
      .swap16()
      .toString("utf16le");
  const body = bytes.toString("hex", 0, 3) === "efbbbf" ? bytes.subarray(3) : bytes;
  return asUtf8(body) ?? body.toString("latin1");
}
