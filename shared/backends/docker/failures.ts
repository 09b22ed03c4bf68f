import { errorCode } from "../../base/errors.ts";
import { StartError } from "../backend.ts";
import { SAFE_NAME_REMEDY } from "../names.ts";
import { DockerApiError } from "./engine.ts";

/** The engine reports every cause as text. The first pattern that fits gives the code and the remedy. */
const causes: Array<[pattern: RegExp, code: string, remedy: string]> = [
  // First, since the name that they quote may hold any word.
  [
    /invalid container name|invalid characters for a local volume name|file name too long|name must be (valid as a DNS|\d+ characters)/i,
    "invalid_name",
    SAFE_NAME_REMEDY,
  ],
  [
    /invalid reference format/i,
    "image_invalid",
    "Check container-image: a name is in lower case, as in registry/name:tag.",
  ],
  [
    /pull access denied/i,
    "image_not_found",
    "Check container-image. For a private image, set docker-registry-domain, -username and -password.",
  ],
  [
    /unauthorized|no basic auth|authentication required|denied:/i,
    "registry_denied",
    "Set docker-registry-domain, -username and -password to credentials that may pull the image.",
  ],
  [
    /no such image|manifest unknown|manifest for .* not found|resolve reference.*not found/i,
    "image_not_found",
    "Check the name and tag in container-image, and that the image was pushed.",
  ],
  [
    /no matching manifest|exec format error/i,
    "wrong_platform",
    "Build the image for the engine's processor and operating system.",
  ],
  [
    /toomanyrequests/i,
    "registry_limit",
    "Sign in to the registry with docker-registry-username, or keep the image on the host.",
  ],
  [/no space left/i, "disk_full", "Free disk space on the Docker host, for example with docker image prune."],
  [
    /dial tcp|x509|client\.timeout|HTTP response to HTTPS/i,
    "registry_unreachable",
    "Check the name in container-image, and that the Docker host can reach and trusts its registry.",
  ],
  [
    /exec: .*(not found|no such file|permission denied)/i,
    "command_not_found",
    "Check container-cmd: a list of a program in the image and its arguments.",
  ],
  [/no command specified/i, "no_command", "Set container-cmd, or give the image a CMD."],
  [
    /network .*(not found|cannot be used)/i,
    "network_not_found",
    "Create the network (for Swarm, as an overlay), or correct container-network and container-network-connections.",
  ],
  [
    /unable to find (user|group)/i,
    "user_not_found",
    "Give docker-user and docker-group-add as numbers, or as names that the image knows.",
  ],
  [
    /unknown (or invalid )?runtime/i,
    "runtime_not_found",
    "Install the runtime on the Docker host, or correct docker-runtime.",
  ],
  [
    /could not select device driver/i,
    "device_not_found",
    "Install the NVIDIA Container Toolkit on the Docker host, or correct docker-device-requests.",
  ],
  [
    /logging plugin|log driver/i,
    "log_driver_not_found",
    "Install the Loki plugin on the Docker host, or remove proxy.docker.loki-url.",
  ],
  [
    /bind source path does not exist/i,
    "volume_not_found",
    "Create the folder on every node, or set container-volume-owner to have it created.",
  ],
  [
    /volume|mount|invalid mode/i,
    "volume_invalid",
    "Check container-volumes: each is /host/path:/container/path, with an optional :ro.",
  ],
  [/not a swarm manager/i, "not_a_manager", "Run docker swarm init, or point proxy.docker.url at a manager."],
  [/memory|cpu/i, "size_invalid", "Check the app's memory and CPU requests and limits."],
];

export function diagnose(reason: string): { code: string; remedy?: string } {
  const [, code = "docker_refused", remedy] = causes.find(([pattern]) => pattern.test(reason)) ?? [];
  return { code, remedy };
}

/** `what` completes "Docker could not …". Errors other than the engine's pass unchanged. */
export function asStartError(error: unknown, what: string): unknown {
  if (error instanceof DockerApiError) {
    const message = `Docker could not ${what}: ${error.reason.replace(/\.$/, "")}.`;
    return new StartError({ ...diagnose(error.reason), message, cause: error });
  }
  // A connection that broke off, unlike one that cannot be made, is worth another try.
  if (errorCode(error) === "docker_unreachable" && error instanceof Error && errorCode(error.cause) === "ECONNRESET") {
    return new StartError({ code: "docker_unreachable", message: error.message, retry: "same", cause: error });
  }
  return error;
}

export function nameTaken(name: string): StartError {
  return new StartError({
    code: "name_taken",
    message: `The name "${name}" is in use by something other than this instance.`,
    remedy: "Remove that, or make resource-name differ between instances, for example with #{proxy.id}.",
  });
}
