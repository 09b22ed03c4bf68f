/** The stated limits of a bundle. */
export const BUNDLE_LIMITS = { packedBytes: 1024 ** 3, unpackedBytes: 4 * 1024 ** 3, files: 50_000 };

/** What a bundle holds, by paths with slashes, relative to its root. */
export interface BundleFiles {
  files: ReadonlyMap<string, { size: number; sha256: string }>;
  /** Of a small file of code or metadata, decoded, without a byte order mark. Undefined for any other. */
  text(path: string): string | undefined;
}

/** An upload, written again as a gzipped tar of only plain files and folders, which is safe to unpack anywhere. */
export interface Bundle extends BundleFiles {
  file: string;
  sha256: string;
  bytes: number;
  unpackedBytes: number;
  /** For the publisher: what was left out or changed. */
  notes: string[];
}
