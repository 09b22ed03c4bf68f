import { resolve } from "node:path";
import { type ContainerSpec, StartError } from "../backend.ts";
import { defaultStopTimeoutMs } from "../waiting.ts";

export interface ProcessRequest<Port = number> {
  program: string;
  args: string[];
  cwd: string;
  env: Record<string, string>;
  /** The port on loopback of each mapping, by its name. */
  ports: Record<string, Port>;
  stopTimeoutMs: number;
  /** Such an app gets a folder for its code and temporary files, which is removed with the container. */
  isPublished?: true;
}

const inheritedNames = ["PATH", "HOME", "LANG", "TMPDIR"];

function inheritedEnv(): Record<string, string> {
  return Object.fromEntries(inheritedNames.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])));
}

function portVariable(mapping: string): string {
  return mapping.toLowerCase() === "default" ? "PORT" : `PORT_${mapping.toUpperCase().replace(/\W/g, "_")}`;
}

/** `freePort` gives the port that replaces each of the app's own, since all apps share one host. */
export function processRequest<Port>(
  spec: ContainerSpec,
  baseDir: string,
  freePort: (own: number) => Port,
): ProcessRequest<Port> {
  const ports = spec.ports.map(({ name, port }) => [name, freePort(port)] as const);
  const portEnv = Object.fromEntries(ports.map(([name, port]) => [portVariable(name), String(port)]));
  const withPorts = (text: string): string =>
    text.replace(/\$\((PORT\w*)\)/g, (whole, name: string) => portEnv[name] ?? whole);
  const [program, ...args] = spec.app.containerCmd.map(withPorts);
  // Only in `container-env`: a user's name or token stays as it is.
  const env = Object.fromEntries(
    Object.entries(spec.env).map(([name, value]) => [name, spec.app.containerEnv?.[name] ? withPorts(value) : value]),
  );
  if (!program) {
    throw new StartError({
      code: "no_command",
      message: `The app "${spec.app.id}" has no command, and the process back end runs no images.`,
      remedy: "Set container-cmd, or choose another container-backend.",
    });
  }
  return {
    // The Node that runs Berth need not be on PATH.
    program: program === "node" ? process.execPath : program,
    args,
    cwd: resolve(baseDir, spec.app.containerWorkingDir ?? ""),
    env: { ...inheritedEnv(), ...env, ...portEnv },
    ports: Object.fromEntries(ports),
    stopTimeoutMs: spec.app.containerStopTimeout ?? defaultStopTimeoutMs,
    ...(spec.app.published && { isPublished: true }),
  };
}
