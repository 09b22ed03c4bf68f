import { join } from "node:path";
import { unusedPort } from "../../../../shared/backends/process/ports.ts";
import { startDaemon } from "../../../support/identity/daemon.ts";
import { findProgram } from "../../../support/outside.ts";
import { scratchDir } from "../../../support/scratch.ts";

export const nginx = findProgram("nginx");

/** Runs nginx with `site` in its `http` block, and waits until it listens on `port`. */
export async function runNginx(site, port, cleanUp) {
  const config = `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
      ${site}
    }`;
  const folder = scratchDir({ "nginx.conf": config }, cleanUp);
  const daemon = await startDaemon(nginx, ["-p", folder, "-c", join(folder, "nginx.conf"), "-e", "stderr"], port);
  cleanUp(daemon.stop);
}

/** nginx as operators commonly set it up: it ends TLS, and its `$host` has no port. Returns its own port. */
export async function startNginx(upstreamPort, { certificateFile, keyFile }, cleanUp) {
  const port = await unusedPort();
  const site = `
    map $http_upgrade $connection_upgrade { default upgrade; '' close; }
    server {
      listen 127.0.0.1:${port} ssl;
      ssl_certificate ${certificateFile};
      ssl_certificate_key ${keyFile};
      client_max_body_size 0;
      location / {
        proxy_pass http://127.0.0.1:${upstreamPort};
        proxy_http_version 1.1;
        proxy_buffering off;
        proxy_set_header Upgrade $http_upgrade;
        proxy_set_header Connection $connection_upgrade;
        proxy_set_header Host $host;
        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
        proxy_set_header X-Forwarded-Proto $scheme;
      }
    }`;
  await runNginx(site, port, cleanUp);
  return port;
}
