import { join } from "node:path";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { scratchDir } from "../../support/scratch.ts";
import { benchProgram, onLoadCore, onProxyCore, start, untilListening } from "./processes.ts";
import { tools } from "./tools.ts";

async function listening(commandFor, { cleanUp }) {
  const port = await unusedPort();
  const { pid } = start(commandFor(port), { cleanUp });
  await untilListening(port);
  return { pid, url: `http://127.0.0.1:${port}/` };
}

/** One process, no log, and nothing outside its folder. */
function nginxCommand(http, { cleanUp }, files = {}) {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path temp;`);
  const text = `daemon off; master_process off; pid pid; events { worker_connections 1024; }
    http { access_log off; keepalive_requests 100000000; ${temporary.join(" ")} ${http} }`;
  const folder = scratchDir({ "nginx.conf": text, ...files }, cleanUp);
  return [tools.nginx, "-p", folder, "-c", join(folder, "nginx.conf"), "-e", "stderr"];
}

/** See programs/origin.mjs. */
export const nodeOrigin = (options) =>
  listening((port) => [...onLoadCore, ...benchProgram("origin.mjs"), String(port)], options);

/** Serves `/1kb` and `/1mb` as cheaply as this machine can. */
export function fileOrigin(options) {
  if (!tools.nginx) return nodeOrigin(options);
  const files = { "www/index.html": "", "www/1kb": Buffer.alloc(1024, "x"), "www/1mb": Buffer.alloc(2 ** 20, "x") };
  const http = (port) => `sendfile on; open_file_cache max=10; server { listen 127.0.0.1:${port}; root www; }`;
  return listening((port) => [...onLoadCore, ...nginxCommand(http(port), options, files)], options);
}

/** The proxy that Berth is compared with. It checks no login. */
export function nginxBefore(origin, options) {
  const http = (port) => `
    map $http_upgrade $wanted { default upgrade; "" ""; }
    upstream origin { server ${new URL(origin).host}; keepalive 64; keepalive_requests 100000000; }
    server {
      listen 127.0.0.1:${port};
      location / {
        proxy_pass http://origin;
        proxy_http_version 1.1;
        proxy_max_temp_file_size 0;
        proxy_set_header Upgrade $http_upgrade;
        proxy_set_header Connection $wanted;
      }
    }`;
  return listening((port) => [...onProxyCore, ...nginxCommand(http(port), options)], options);
}

/** See programs/relay.mjs. */
export const relayBefore = (origin, options) =>
  listening((port) => [...onProxyCore, ...benchProgram("relay.mjs"), String(port), new URL(origin).origin], options);
