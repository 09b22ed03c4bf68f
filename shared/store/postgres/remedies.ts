import { describeError, errorCode } from "../../base/errors.ts";

const CREDENTIALS = "Check the user and the password in proxy.postgres, and the server's pg_hba.conf.";

/** By SQLSTATE, or its first characters. */
const BY_STATE: Record<string, string> = {
  "28": CREDENTIALS,
  "3D000": "Create it, or correct its name in proxy.postgres.url.",
  "3F000": "Create it, or correct its name in proxy.postgres.url, where only schema=NAME keeps capitals.",
  "25006": "Make the database writable again, or name the primary in proxy.postgres.url.",
  "42501":
    "Grant Berth's role USAGE on the schema, and either CREATE there or SELECT, INSERT, UPDATE and DELETE on berth_items.",
  "42P01": "If it has been dropped, stop every replica and restore a backup. Restarted, Berth begins afresh.",
  "53100": "Make room on the database's disk.",
  "53300": "Raise max_connections, or the role's CONNECTION LIMIT: each replica opens up to ten.",
  "57014": "Look for a lock on berth_items, or a database that is overloaded.",
};

/** What to do about a failure. Of several servers' failures, the first that tells more than "it is down" counts. */
export function remedyFor(error: unknown): string {
  for (const cause of error instanceof AggregateError ? error.errors : [error]) {
    const known = Object.entries(BY_STATE).find(([state]) => errorCode(cause)?.startsWith(state));
    if (known) return known[1];
    if (/former primary/.test(describeError(cause)))
      return "Start the promoted server. To go back to this one, and lose those writes, restart Berth.";
    if (/password|SASL/.test(describeError(cause))) return CREDENTIALS;
    if (/does not support SSL/.test(describeError(cause)))
      return "Turn ssl on in the server, or allow a plain connection with sslmode=prefer in proxy.postgres.url.";
    if (/certificate|\bSSL\b|\bTLS\b/.test(describeError(cause)))
      return "Check sslmode and sslrootcert in proxy.postgres.url against the server's certificate.";
  }
  return "Check proxy.postgres, and that the primary is up.";
}
