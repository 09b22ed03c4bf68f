import type { FolderKind } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";

/** What the publisher has said. It wins over the manifest, and that over the files. */
export interface Hints {
  kind?: FolderKind;
  entrypoint?: string;
}

export interface Recognized {
  kind: FolderKind;
  entrypoint: string;
  /** Of Python or R: a version, or a requirement such as `>=3.11`. */
  wantedVersion?: string;
  /** Plain data: all of the bundle that decides what a build installs. Undefined when there is nothing to build. */
  dependencies?: unknown;
  /** For the publisher: what was found, and from where. */
  notes: string[];
}

/** Throws a `PublishError` when it cannot tell what the bundle is. */
export function recognize(_bundle: BundleFiles, _hints: Hints): Recognized {
  throw new Error("Bundles cannot be recognised yet.");
}
