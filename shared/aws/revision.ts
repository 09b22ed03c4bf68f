/** Where a `${NAME}` is kept in Secrets Manager. */
export interface SecretReference {
  /** An ARN or a name. */
  id: string;
  /** The key, when the secret holds JSON. */
  field?: string;
}

/** One deployed configuration. It never changes, and holds no secret value. */
export interface Revision {
  /** The digest of the archive with the configuration's files. */
  bundle: string;
  /** The path of `application.yml` in the archive. */
  file: string;
  variables: Record<string, string>;
  secrets: Record<string, SecretReference>;
  /** What the deployment decides, by configuration key. These replace the file's values. */
  settings: Record<string, unknown>;
}

/** What a deploy asks the `release` function to publish. */
export interface ReleaseProperties {
  /** The CDK's asset bucket. */
  SourceBucket: string;
  Copies: Array<{ From: string; To: string }>;
  /** A `Revision` as JSON, because CloudFormation would turn its numbers and booleans into strings. */
  Revision: string;
}

/** Names the revision in force. */
export interface Pointer {
  revision: string;
  /** The one that it replaced, which starts that were under way may still use until then. */
  previous?: { revision: string; until: number };
}
