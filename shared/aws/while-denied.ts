import { pause, SECOND } from "../base/time.ts";

const ATTEMPTS = 20;

export function isDenial(error: unknown): boolean {
  return error instanceof Error && (/^(AccessDenied|UnauthorizedOperation)/.test(error.name) || isDenial(error.cause));
}

/** Repeats for a minute what IAM refuses: a policy that this same deploy wrote can take a while to apply. */
export async function whileDenied<T>(act: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++, await pause(3 * SECOND)) {
    try {
      return await act();
    } catch (error) {
      if (!isDenial(error) || attempt === ATTEMPTS) throw error;
    }
  }
}
