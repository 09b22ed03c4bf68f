// The file that `berth init` writes.
import type { Launch } from "./launch.ts";

export interface Entry {
  id: string;
  name: string;
  keys: Launch["keys"];
  /** The programs of its virtual environment, from its working folder. */
  bin?: string;
}

export const USER = "admin";

const BACKENDS = {
  process: `  # Each user's app is a process on this machine, which isolates nothing. For other people, use docker.
  container-backend: process`,
  docker: `  # Each user's app is a container of its own.
  container-backend: docker`,
};

const NO_APPS = `  # Add an app, and a running server picks it up:
  # specs:
  #   - id: report
  #     type: streamlit
  #     container-working-dir: report
  #     container-args: [app.py]`;

/** JSON's strings are YAML's too. A word that YAML could read as a flag or a number is quoted. */
function scalar(value: string | number): string {
  const isPlain =
    /^[a-z][\w./-]*( [\w./-]+)*$/i.test(`${value}`) && !/^(yes|no|on|off|true|false|null)$/i.test(`${value}`);
  return isPlain ? `${value}` : JSON.stringify(value);
}

function entryText({ id, name, keys, bin }: Entry): string {
  const written = Object.entries({ ...(name !== id && { "display-name": name }), ...keys }).map(
    ([key, value]) => `${key}: ${Array.isArray(value) ? `[${value.map(scalar).join(", ")}]` : scalar(value)}`,
  );
  const path = bin ? ["container-env:", "  # Its virtual environment.", `  PATH: ${scalar(`${bin}:\${PATH}`)}`] : [];
  return [`    - id: ${scalar(id)}`, ...written, ...path].join("\n      ");
}

export function configText(backend: keyof typeof BACKENDS, hash: string, entries: Entry[]): string {
  return `# After a change, run \`berth check\`. A running server takes most changes without a restart.
proxy:
  # Only this machine can connect. To let others in, remove these two lines and put HTTPS in front.
  bind-address: 127.0.0.1
  allowed-hosts: [localhost, 127.0.0.1]
  port: 8080

${BACKENDS[backend]}

  authentication: simple
  admin-groups: admins
  users:
    - name: ${USER}
      # \`berth hash-password\` makes another.
      password: "${hash}"
      groups: [admins]

${entries.length > 0 ? `  specs:\n${entries.map(entryText).join("\n\n")}` : NO_APPS}
`;
}
