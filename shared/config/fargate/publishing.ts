// What publishing asks of a deployment.

import type { Config } from "../config.ts";
import { isDeferred } from "../deferred.ts";
import { isPublishingOn, runtimesOf } from "../publishing.ts";

/** The runtimes' images, by runtime, as far as they are known before the deploy. */
export function runtimeImages(config: Config): Array<{ name: string; image: string; hasCredentials: boolean }> {
  const { publishing, ecs } = config;
  const hasCredentials = publishing.runtimes.length > 0 && Boolean(ecs.defaultRepositoryCredentialsParameter?.trim());
  return (isPublishingOn(config) ? runtimesOf(config) : []).flatMap(({ name, image }) =>
    image && !isDeferred(image) ? { name, image, hasCredentials } : [],
  );
}

/** The ports of the package mirrors. One whose whole address is a secret counts as 443. */
export function mirrorPorts({ publishing }: Config): number[] {
  return [publishing.pythonIndexUrl, publishing.rRepositoryUrl].flatMap((text) => {
    const url = text?.startsWith("http") ? new URL(text) : undefined;
    return url ? Number(url.port) || (url.protocol === "http:" ? 80 : 443) : [];
  });
}
