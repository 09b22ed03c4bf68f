/** What an app needs in order to run. */
export interface Needs<Dependencies> {
  /** Plain data: all of the bundle that decides what a build installs. */
  dependencies: Dependencies;
  /** Of Python or R: a version, or a requirement such as `>=3.11`. */
  wantedVersion?: string;
  /** For the publisher: what was found, and from where. */
  notes: string[];
}
