// Which registries `-c imageCache` pulls through ECR.
import { DOCKER_HUB, type ImageMirror } from "../config/fargate/images.ts";
import type { Options } from "./options.ts";
import { synthError } from "./synth-error.ts";

/** ECR reads credentials only from a secret whose name starts so. */
export const CREDENTIALS_PREFIX = "ecr-pullthroughcache/";

export interface Upstream {
  /** As it stands in images' names. */
  registry: string;
  /** Where ECR pulls from. */
  url: string;
  /** Sets its repositories apart from the others'. */
  short: string;
  /** The name or ARN of the secret with `username` and `accessToken`. */
  secret?: string;
}

const ECR_PUBLIC = "public.ecr.aws";
const anonymous = { [ECR_PUBLIC]: "public", "quay.io": "quay", "registry.k8s.io": "k8s" };
const withCredentials: Record<string, string> = {
  [DOCKER_HUB]: "hub",
  "ghcr.io": "github",
  "registry.gitlab.com": "gitlab",
};

/** `true`, Docker Hub's secret, or `REGISTRY=SECRET` pairs. Gives the secrets by registry, or nothing when it is off. */
export function imageCacheOption(options: Options): Record<string, string> | undefined {
  const text = options.text("imageCache");
  if (text === undefined || text === "false") return undefined;
  if (text === "true") return {};
  const isOneSecret = text.startsWith("arn:") || text.startsWith(CREDENTIALS_PREFIX) || !text.includes("=");
  return isOneSecret && !options.isObject("imageCache")
    ? { [DOCKER_HUB]: text }
    : Object.fromEntries(options.pairs("imageCache"));
}

function* problemsOf(registry: string, secret: string): Generator<string> {
  if (!Object.hasOwn(withCredentials, registry)) {
    yield `imageCache takes credentials for ${Object.keys(withCredentials).join(", ")}, not for "${registry}". ` +
      `${Object.keys(anonymous).join(", ")} are cached without any.`;
  } else if (!secret.replace(/^arn:.*?:secret:/, "").startsWith(CREDENTIALS_PREFIX) && !secret.includes("${Token[")) {
    // Not quoted, since it may be the token itself.
    yield `imageCache takes true, or for ${registry} the name or ARN of a Secrets Manager secret whose name starts ` +
      `with ${CREDENTIALS_PREFIX} and that holds {"username": …, "accessToken": …}.`;
  }
}

/** The registries that need no credentials, and those that have some. */
export function upstreamsFor(secrets: Readonly<Record<string, string>>): Upstream[] {
  const problems = Object.entries(secrets).flatMap(([registry, secret]) => [...problemsOf(registry, secret)]);
  if (problems.length > 0) throw synthError(problems);
  return Object.entries({ ...anonymous, ...withCredentials })
    .filter(([registry]) => registry in anonymous || registry in secrets)
    .map(([registry, short]) => {
      const url = registry === DOCKER_HUB ? "registry-1.docker.io" : registry;
      return { registry, url, short, secret: secrets[registry] };
    });
}

/** `locate` gives the host and prefix of an upstream's repositories in ECR. */
export function mirrorsFor(upstreams: Upstream[], locate: (upstream: Upstream) => string): ImageMirror[] {
  const mirrors = upstreams.map((upstream) => ({ from: upstream.registry, to: locate(upstream) }));
  // Amazon's gallery has Docker's official images too, and asks for no account.
  const gallery = mirrors.filter(({ from }) => from === ECR_PUBLIC);
  return [...mirrors, ...gallery.map(({ to }) => ({ from: `${DOCKER_HUB}/library`, to: `${to}/docker/library` }))];
}
