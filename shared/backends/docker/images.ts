import { createInterface } from "node:readline";
import type { AuthConfig } from "dockerode";
import { clock } from "../../base/clock.ts";
import type { App } from "../../config/index.ts";
import { StartError, type StartOptions } from "../backend.ts";
import { imageOf } from "../settings.ts";
import { DockerApiError, type Engine, unlessStatus } from "./engine.ts";
import { asStartError } from "./failures.ts";

interface PullEvent {
  id?: string;
  status?: string;
  progressDetail?: { current?: number; total?: number };
  error?: string;
  errorDetail?: { message?: string };
}

/** Unpacking a large layer on a slow disk is silent for minutes. */
const pullIdleTimeoutMs = 10 * 60_000;
const reportEveryMs = 1000;

export function registryAuth(app: App): AuthConfig | undefined {
  const {
    dockerRegistryDomain: serveraddress,
    dockerRegistryUsername: username,
    dockerRegistryPassword: password,
  } = app;
  return serveraddress && username && password ? { serveraddress, username, password } : undefined;
}

/** Sums up the engine's events, which are about single layers. */
export class PullProgress {
  private readonly layers = new Map<string, { bytes: number; done: boolean }>();

  add({ id, status = "", progressDetail }: PullEvent): void {
    if (!id || status.startsWith("Pulling from")) return;
    const bytes = status === "Downloading" ? progressDetail?.current : this.layers.get(id)?.bytes;
    this.layers.set(id, { bytes: bytes ?? 0, done: status === "Pull complete" || status === "Already exists" });
  }

  toString(): string {
    const layers = [...this.layers.values()];
    if (layers.length === 0) return "Asking the registry";
    const megabytes = layers.reduce((total, { bytes }) => total + bytes, 0) / 1e6;
    return `${layers.filter(({ done }) => done).length} of ${layers.length} layers, ${megabytes.toFixed(1)} MB downloaded`;
  }
}

async function pull(engine: Engine, app: App, { signal, onPull }: StartOptions): Promise<void> {
  const progress = new PullProgress();
  onPull?.(String(progress));
  await engine.call(async (docker) => {
    const events = await docker.pull(imageOf(app), { authconfig: registryAuth(app), abortSignal: signal });
    let reportedAt = clock.now();
    for await (const line of createInterface({ input: events })) {
      const event: PullEvent = JSON.parse(line || "{}");
      // Once the stream has begun, a failure arrives inside it.
      const failure = event.errorDetail?.message ?? event.error;
      if (failure) throw new DockerApiError(500, failure);
      progress.add(event);
      if (clock.now() - reportedAt < reportEveryMs) continue;
      reportedAt = clock.now();
      onPull?.(String(progress));
    }
  }, pullIdleTimeoutMs);
  onPull?.(String(progress));
}

/** Makes sure that the engine has the app's image, as the pull policy allows. */
export async function ensureImage(
  engine: Engine,
  app: App,
  policy: "Always" | "IfNotPresent" | "Never",
  options: StartOptions,
): Promise<void> {
  const image = imageOf(app);
  try {
    // The name becomes part of a URL.
    if (!/^\w[\w.:/@-]*$/.test(image) || image.includes(".."))
      throw new DockerApiError(400, "invalid reference format");
    if (
      policy !== "Always" &&
      (await engine.call((docker) => docker.getImage(image).inspect()).catch(unlessStatus(404)))
    )
      return;
    if (policy !== "Never") return await pull(engine, app, options);
  } catch (error) {
    options.signal?.throwIfAborted();
    throw asStartError(error, `pull the image "${image}"`);
  }
  throw new StartError({
    code: "image_not_found",
    message: `The image "${image}" is not on the Docker host, and image-pull-policy is Never.`,
    remedy: "Build or pull the image there, or correct container-image.",
  });
}
