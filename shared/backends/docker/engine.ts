import type Docker from "dockerode";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import type { Config } from "../../config/index.ts";
import { connectionOptions, engineUrl } from "./endpoint.ts";

/** The newest API that Berth's requests were written for. */
const newestApi = "1.47";
const idleTimeoutMs = 60_000;

/** The engine answered with an error status. */
export class DockerApiError extends BerthError {
  constructor(
    readonly status: number,
    readonly reason: string,
  ) {
    super({ code: "docker_refused", message: `Docker refused: ${reason}` });
  }
}

/** For `.catch`: makes `undefined` of a refusal with one of these statuses. */
export function unlessStatus(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof DockerApiError && statuses.includes(error.status)) return undefined;
    throw error;
  };
}

/** The newest version that both sides know, or the oldest that a much newer engine still accepts. */
export function negotiate(engine: { ApiVersion?: string; MinAPIVersion?: string }): string {
  const newer = (a: string, b: string): boolean => a.localeCompare(b, "en", { numeric: true }) > 0;
  const { ApiVersion: newest = newestApi, MinAPIVersion: oldest = "1.0" } = engine;
  if (newer(oldest, newestApi)) return oldest;
  return newer(newest, newestApi) ? newestApi : newest;
}

function connectionRemedy(error: unknown): string {
  const code = errorCode(error) ?? "";
  if (code === "EACCES") return "Add Berth's user to the group that owns the socket, usually docker.";
  if (/CERT|SSL|TLS|EPROTO|SIGNATURE/.test(code))
    return "Check the scheme of proxy.docker.url and the files in proxy.docker.cert-path.";
  return "Start Docker, or set proxy.docker.url. If Berth runs in a container, mount the engine's socket into it.";
}

/** One Docker engine. Connects on first use, and turns every failure into a `BerthError`. */
export class Engine {
  private version: string | undefined;
  /** Each `import` goes through Node's resolver, also of a module that is loaded. */
  private library: { default: typeof Docker } | undefined;

  constructor(private readonly config: Config) {}

  /** `extraTimeoutMs` is how much longer than usual the engine may stay silent. */
  async call<T>(request: (docker: Docker) => Promise<T>, extraTimeoutMs = 0): Promise<T> {
    const url = engineUrl(this.config);
    try {
      this.library ??= await import("dockerode");
      const Client = this.library.default;
      const options = { ...connectionOptions(url, this.config), timeout: idleTimeoutMs + extraTimeoutMs };
      this.version ??= negotiate(await new Client(options).version());
      return await request(new Client({ ...options, version: `v${this.version}` }));
    } catch (error) {
      throw this.translate(error, url);
    }
  }

  private translate(error: unknown, url: string): unknown {
    if (error instanceof BerthError || !(error instanceof Error) || error.name === "AbortError") return error;
    const status = (error as { statusCode?: number }).statusCode;
    // The engine may come back as another version.
    if (status === undefined || status === 400) this.version = undefined;
    if (status) return new DockerApiError(status, error.message.replace(/^\(HTTP code \d+\).*? - /, "").trim());
    return new BerthError({
      code: "docker_unreachable",
      message: `Cannot reach Docker at ${url.replace(/\/\/[^/]*@/, "//")} (${describeError(error).trim()}).`,
      remedy: connectionRemedy(error),
      cause: error,
    });
  }
}
