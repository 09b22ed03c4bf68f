import type { App, Config } from "../config.ts";

export const DOCKER_HUB = "docker.io";

export type ImageMirror = Config["ecs"]["imageMirrors"][number];

/** With the registry, and on Docker Hub the `library/`, that a short name leaves out. */
function fullImageName(image: string): string {
  const [first = "", ...rest] = image.split("/");
  const hasRegistry = rest.length > 0 && (/[.:]/.test(first) || first === "localhost");
  const registry = hasRegistry ? first.toLowerCase() : DOCKER_HUB;
  const path = hasRegistry ? rest : [first, ...rest];
  if (!/^((index|registry-1)\.docker\.io|docker\.io|registry\.hub\.docker\.com)$/.test(registry)) {
    return [registry, ...path].join("/");
  }
  return [DOCKER_HUB, ...(path.length === 1 ? ["library"] : []), ...path].join("/");
}

const trimmed = (path: string): string => path.replace(/\/+$/, "");

function mirrorOf(image: string, mirrors: readonly ImageMirror[]): ImageMirror | undefined {
  return mirrors.find(({ from }) => fullImageName(image).startsWith(`${trimmed(from)}/`));
}

/** The name under the first mirror that has the image, or else as it was written. */
export function mirrored(image: string, mirrors: readonly ImageMirror[]): string {
  const mirror = mirrorOf(image, mirrors);
  return mirror ? trimmed(mirror.to) + fullImageName(image).slice(trimmed(mirror.from).length) : image;
}

/** Whether each start pulls it from Docker Hub itself. */
export function isOnDockerHub(image: string, mirrors: readonly ImageMirror[]): boolean {
  return fullImageName(image).startsWith(`${DOCKER_HUB}/`) && !mirrorOf(image, mirrors);
}

/** An app with credentials of its own keeps its registry, since the mirror's may not open its image. */
export function imageToPull(app: App, mirrors: readonly ImageMirror[]): string | undefined {
  const { containerImage: image, ecsRepositoryCredentialsParameter: credentials } = app;
  return image && !credentials?.trim() ? mirrored(image, mirrors) : image;
}
