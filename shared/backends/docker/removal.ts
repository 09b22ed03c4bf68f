import type { ContainerInspectInfo } from "dockerode";
import { BerthError } from "../../base/errors.ts";
import { defaultStopTimeoutMs, waitUntil } from "../waiting.ts";
import { type Engine, unlessStatus } from "./engine.ts";

const sigtermBit = 1 << 14;

/**
 * Linux drops a signal that process 1 has no handler for, and R, for one, has none for SIGTERM. Waiting for such a
 * container is time lost. Init programs wait for signals without a handler, but they are never alone.
 */
async function ignoresSigterm(engine: Engine, { Id }: ContainerInspectInfo): Promise<boolean> {
  const listing = engine.call((docker) => docker.getContainer(Id).top({ ps_args: "-e -o pid,caught" }));
  const processes: string[][] = (await listing.catch(() => undefined))?.Processes ?? [];
  const caught = processes.length === 1 ? processes[0]?.[1] : undefined;
  return /^[0-9a-f]{8,}$/.test(caught ?? "") && (Number.parseInt(caught?.slice(-4) ?? "", 16) & sigtermBit) === 0;
}

async function graceSeconds(engine: Engine, info: ContainerInspectInfo): Promise<number> {
  const { StopTimeout, StopSignal } = info.Config as { StopTimeout?: number; StopSignal?: string };
  return StopTimeout ?? (!StopSignal && (await ignoresSigterm(engine, info)) ? 1 : defaultStopTimeoutMs / 1000);
}

/** Removes a container and its anonymous volumes at once. Someone else may be doing the same. */
export async function discard(engine: Engine, id: string): Promise<void> {
  const gone = async (): Promise<boolean> => {
    await engine
      .call((docker) => docker.getContainer(id).remove({ force: true, v: true }))
      .catch(unlessStatus(404, 409));
    return !(await engine.call((docker) => docker.getContainer(id).inspect()).catch(unlessStatus(404)));
  };
  if (await waitUntil(gone, 60_000)) return;
  throw new BerthError({ code: "stop_failed", message: `Docker has not removed the container ${id.slice(0, 12)}.` });
}

export async function shutDown(engine: Engine, info: ContainerInspectInfo): Promise<void> {
  if (info.State.Running) {
    const t = await graceSeconds(engine, info);
    // Whatever the engine objects to, the forced removal deals with it.
    await engine
      .call((docker) => docker.getContainer(info.Id).stop({ t }), t * 1000)
      .catch(unlessStatus(304, 404, 409, 500));
  }
  await discard(engine, info.Id);
}
