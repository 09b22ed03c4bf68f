import { BerthError, describeError } from "../../../shared/base/errors.ts";
import { SECOND } from "../../../shared/base/time.ts";

/** How long Berth waits for any one answer from an identity provider or a directory. */
export const PROVIDER_TIMEOUT_MS = 10 * SECOND;

/** The provider could not be asked, which says nothing about the user. */
export class ProviderUnavailable extends BerthError {
  constructor(provider: string, cause: unknown, remedy = "Check that it is running and that Berth can reach it.") {
    super({ code: "provider_unavailable", message: `${provider} cannot be used: ${reasonOf(cause)}.`, remedy, cause });
  }
}

/** The provider answers, and does not accept Berth's own credentials. Only the operator can put that right. */
export class CredentialsRefused extends ProviderUnavailable {}

/** What the provider or the browser sent does not sign anyone in. */
export class LoginRefused extends BerthError {
  constructor(message: string, remedy?: string) {
    super({ code: "login_refused", message, remedy });
  }
}

/** The attempt was used, has lapsed or was not answered. That says nothing against a login that the browser has. */
export class InconclusiveLogin extends LoginRefused {}

/** The provider knows the user, and does not let them use Berth. */
export class AccessDenied extends LoginRefused {}

/** Libraries wrap the telling part of an error, such as `ECONNREFUSED`, in a vague one. */
export function reasonOf(error: unknown): string {
  const reason = describeError(error).replace(/\.$/, "");
  const wraps = error instanceof Error && !(error instanceof BerthError) && error.cause instanceof Error;
  return wraps ? `${reason} (${reasonOf(error.cause)})` : reason;
}

/** As `fetch`, but it gives up in time, and a failure of the provider's own is `ProviderUnavailable`. */
export async function fetchFromProvider(
  provider: string,
  url: string | URL,
  init: RequestInit = {},
): Promise<Response> {
  try {
    const reply = await fetch(url, { redirect: "manual", ...init, signal: AbortSignal.timeout(PROVIDER_TIMEOUT_MS) });
    // Read here, so that a reply that breaks off counts as an outage too.
    const body = await reply.arrayBuffer();
    if (reply.status >= 500 || reply.status === 429) throw new Error(`it answered with status ${reply.status}`);
    return new Response(body.byteLength > 0 ? body : null, reply);
  } catch (cause) {
    throw new ProviderUnavailable(provider, cause);
  }
}
