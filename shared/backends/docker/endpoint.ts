import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import type { DockerOptions } from "dockerode";
import { BerthError } from "../../base/errors.ts";
import type { Config } from "../../config/index.ts";

type Env = Record<string, string | undefined>;

/** The system's engine comes first, then a rootless one, then Docker Desktop's. */
function defaultUrl(env: Env, exists: (path: string) => boolean): string {
  if (process.platform === "win32") return "npipe:////./pipe/docker_engine";
  const system = "/var/run/docker.sock";
  const rootless = env.XDG_RUNTIME_DIR ? [join(env.XDG_RUNTIME_DIR, "docker.sock")] : [];
  return `unix://${[system, ...rootless, join(homedir(), ".docker/run/docker.sock")].find(exists) ?? system}`;
}

export function engineUrl(
  config: Config,
  env: Env = process.env,
  exists: (path: string) => boolean = existsSync,
): string {
  const url = config.docker.url || env.DOCKER_HOST || defaultUrl(env, exists);
  if (url.includes("://")) return url;
  return url.startsWith("/") ? `unix://${url}` : `tcp://${url}`;
}

function readCertificates(folder: string): Pick<DockerOptions, "ca" | "cert" | "key"> {
  const read = (name: string): Buffer | undefined =>
    existsSync(join(folder, name)) ? readFileSync(join(folder, name)) : undefined;
  const files = { ca: read("ca.pem"), cert: read("cert.pem"), key: read("key.pem") };
  if (files.ca || (files.cert && files.key)) return files;
  throw new BerthError({
    code: "docker_certificates",
    message: `There are no TLS files for Docker in ${folder}.`,
    remedy: "Point proxy.docker.cert-path at a folder with ca.pem, cert.pem and key.pem.",
  });
}

/** Every field is given, because dockerode fills absent ones from the environment. */
export function connectionOptions(url: string, config: Config, env: Env = process.env): DockerOptions {
  const blank = { host: undefined, socketPath: undefined, ca: undefined, cert: undefined, key: undefined };
  const socketPath = /^(?:unix|npipe):\/\/(.+)$/.exec(url)?.[1];
  if (socketPath) return { ...blank, protocol: "http", socketPath };

  if (!URL.canParse(url) || !/^(tcp|https?):/.test(url)) {
    throw new BerthError({
      code: "docker_url",
      message: "The address of the Docker engine is not one that Berth can use.",
      remedy: "Set proxy.docker.url to a unix://, npipe://, tcp://, http:// or https:// URL.",
    });
  }
  const { protocol, hostname: host, port } = new URL(url);
  const certPath = config.docker.certPath || env.DOCKER_CERT_PATH;
  const secure =
    protocol === "https:" || (protocol === "tcp:" && Boolean(certPath || env.DOCKER_TLS_VERIFY || port === "2376"));
  if (!secure) return { ...blank, protocol: "http", host, port: port || (protocol === "tcp:" ? 2375 : 80) };
  const certificates = certPath ? readCertificates(resolve(config.baseDir, certPath)) : {};
  return { ...blank, ...certificates, protocol: "https", host, port: port || (protocol === "tcp:" ? 2376 : 443) };
}
