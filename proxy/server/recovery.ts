import { recover } from "../../shared/lifecycle/recover.ts";
import { SECOND } from "../../shared/time.ts";
import type { Services } from "./services.ts";

/** Adopts running containers, and keeps trying while the back end is out of reach. Gives a test of whether it is done. */
export async function startRecovery(services: Services): Promise<() => boolean> {
  const what = "adopt running containers";
  let done = false;
  const attempt = async (): Promise<void> => {
    if (done) return;
    await recover(services);
    done = true;
  };
  await services.background.run(what, attempt);
  if (!done) services.background.repeat(what, () => 2 * SECOND, attempt);
  return () => done;
}
