// What each kind of app needs in order to run behind Berth.
import { packagePath } from "../base/package-path.ts";
import { HOUR } from "../base/time.ts";
import type { Settings } from "./schema/root.ts";

type AppSettings = Settings["proxy"]["specs"][number];

interface Preset extends Partial<AppSettings> {
  port: number;
  /** The command of a kind of app that usually keeps its image's. Used with `container-args`, and on `process`. */
  launcher?: string[];
  /** What the preset's command runs when the app has no `container-args`. */
  defaultArgs?: string[];
}

/** Where the app should listen, as text for its command and environment. */
interface Address {
  host: string;
  port: string;
}

/** The instance's public path without its last slash: empty on a host of its own. */
const PREFIX = "#{proxy.getRuntimeValue('SHINYPROXY_PUBLIC_PATH').replaceAll('/$', '')}";

function jupyterArguments({ host, port }: Address): string[] {
  return [
    `--ServerApp.base_url=${PREFIX}/`,
    `--ServerApp.ip=${host}`,
    `--ServerApp.port=${port}`,
    "--ServerApp.port_retries=0",
    "--ServerApp.allow_remote_access=True",
    "--ServerApp.allow_root=True",
    "--ServerApp.trust_xheaders=True",
    "--IdentityProvider.token=",
    "--no-browser",
  ];
}

/** Runs a function of an R package on the first argument. */
function rCall(call: (target: string) => string): string[] {
  return ["Rscript", "-e", call("commandArgs(TRUE)[1]")];
}

/** An API need have nothing at its root, so any answer that its router gives will do. */
const API_STATUSES = [200, 204, 301, 302, 303, 307, 308, 400, 401, 403, 404, 405, 422];

/**
 * marimo takes a socket only from an origin that it was told of, which for Berth is not known in advance. Berth has
 * checked the browser's and sends this one. Allowing any would open the editor to web pages on the same machine.
 */
const CHECKED_ORIGIN = "http://berth.invalid";

function marimo(mode: "run" | "edit", { host, port }: Address): Preset {
  return {
    port: 2718,
    readinessPath: "/health",
    websocketReconnectionMode: "None",
    containerCmd: ["marimo", mode, "--headless", "--no-token", `--host=${host}`, `--port=${port}`],
    containerEnv: { MARIMO_SERVER_ALLOW_ORIGINS: `["${CHECKED_ORIGIN}"]`, MARIMO_SERVER_SKIP_UPDATE_CHECK: "true" },
    httpHeaders: { Origin: CHECKED_ORIGIN },
  };
}

// Apps that restore their own socket get `None`, so that the page does not reload them while they do.
const presets: Record<
  NonNullable<AppSettings["type"]>,
  (listen: (port: number) => Address, backend: string) => Preset
> = {
  shiny: (listen) => ({
    port: 3838,
    websocketReconnectionMode: "Auto",
    launcher: rCall((app) => `shiny::runApp(${app}, host = '${listen(3838).host}', port = ${listen(3838).port})`),
    defaultArgs: ["."],
  }),
  "shiny-python": (listen) => ({
    port: 8000,
    websocketReconnectionMode: "Auto",
    launcher: ["shiny", "run", "--no-dev-mode", `--host=${listen(8000).host}`, `--port=${listen(8000).port}`],
    defaultArgs: ["app.py"],
  }),
  streamlit: (listen) => ({
    port: 8501,
    readinessPath: "/_stcore/health",
    websocketReconnectionMode: "None",
    launcher: ["streamlit", "run"],
    defaultArgs: ["app.py"],
    containerEnv: {
      STREAMLIT_SERVER_ADDRESS: listen(8501).host,
      STREAMLIT_SERVER_PORT: listen(8501).port,
      STREAMLIT_SERVER_HEADLESS: "true",
      STREAMLIT_BROWSER_GATHER_USAGE_STATS: "false",
    },
  }),
  dash: (listen) => ({
    port: 8050,
    websocketReconnectionMode: "None",
    launcher: ["python3"],
    defaultArgs: ["app.py"],
    containerEnv: { HOST: listen(8050).host, PORT: listen(8050).port, DASH_REQUESTS_PATHNAME_PREFIX: `${PREFIX}/` },
  }),
  gradio: (listen) => ({
    port: 7860,
    websocketReconnectionMode: "None",
    launcher: ["python3"],
    defaultArgs: ["app.py"],
    containerEnv: {
      GRADIO_SERVER_NAME: listen(7860).host,
      GRADIO_SERVER_PORT: listen(7860).port,
      GRADIO_ROOT_PATH: PREFIX,
      GRADIO_ANALYTICS_ENABLED: "False",
    },
  }),
  jupyter: (listen) => ({
    port: 8888,
    keepPrefix: true,
    readinessPath: "/api",
    websocketReconnectionMode: "None",
    containerCmd: ["jupyter", "lab", ...jupyterArguments(listen(8888))],
    // The start scripts of Jupyter's own images read this, for those who write their own command.
    containerEnv: { NOTEBOOK_ARGS: jupyterArguments(listen(8888)).join(" ") },
  }),
  rstudio: () => ({
    port: 8787,
    allowFraming: true,
    websocketReconnectionMode: "None",
    containerEnv: { DISABLE_AUTH: "true" },
    httpHeaders: { "X-RStudio-Root-Path": `${PREFIX}/` },
  }),
  "code-server": (listen, backend) => ({
    port: 8080,
    readinessPath: "/healthz",
    needsBrowserStorage: true,
    websocketReconnectionMode: "None",
    containerCmd: [
      // Elsewhere a command replaces the image's entry point.
      ...(backend === "docker" || backend === "ecs" ? [] : ["code-server"]),
      "--auth=none",
      `--bind-addr=${listen(8080).host}:${listen(8080).port}`,
      "--disable-telemetry",
    ],
  }),
  marimo: (listen) => ({ ...marimo("run", listen(2718)), defaultArgs: ["app.py"] }),
  "marimo-editor": (listen) => marimo("edit", listen(2718)),
  panel: (listen) => ({
    port: 5006,
    websocketReconnectionMode: "Auto",
    containerCmd: ["panel", "serve", `--address=${listen(5006).host}`, `--port=${listen(5006).port}`, "--use-xheaders"],
    defaultArgs: ["app.py"],
    // A socket also needs the token in the app's page, which no other origin can read.
    containerEnv: { BOKEH_ALLOW_WS_ORIGIN: "*" },
  }),
  voila: (listen) => ({
    port: 8866,
    keepPrefix: true,
    // Asking for a notebook would run it, in a kernel that nobody uses. A template may lack this file.
    readinessPath: "/voila/static/voila.js",
    readinessStatuses: [200, 403, 404],
    websocketReconnectionMode: "None",
    containerCmd: [
      "voila",
      "--no-browser",
      `--base_url=${PREFIX}/`,
      `--Voila.ip=${listen(8866).host}`,
      `--port=${listen(8866).port}`,
      "--Voila.port_retries=0",
    ],
  }),
  fastapi: (listen) => ({
    port: 8000,
    readinessStatuses: API_STATUSES,
    websocketReconnectionMode: "None",
    launcher: ["uvicorn"],
    defaultArgs: ["main:app"],
    containerEnv: {
      UVICORN_HOST: listen(8000).host,
      UVICORN_PORT: listen(8000).port,
      UVICORN_ROOT_PATH: PREFIX,
      FORWARDED_ALLOW_IPS: "*",
    },
  }),
  plumber: (listen) => ({
    port: 8000,
    readinessStatuses: API_STATUSES,
    websocketReconnectionMode: "None",
    launcher: rCall((api) => `plumber::plumb(${api})$run(host = '${listen(8000).host}', port = ${listen(8000).port})`),
    defaultArgs: ["plumber.R"],
  }),
  // The images of nginx, httpd and Caddy all listen on port 80.
  static: (_listen, backend) => ({
    port: 80,
    ...(backend === "process" && { containerCmd: ["node", staticServer()] }),
  }),
};

/** Berth's own file server, a program that takes the folder to serve. */
export const staticServer = (): string => packagePath("dist", "static-server.js");

/** Whether the app is a tool that runs its user's code. Its preset turns the tool's own login off. */
export function isWorkspace({ type, containerCmd }: Pick<AppSettings, "type" | "containerCmd">): boolean {
  if (type === "marimo") return /\bmarimo( -\S+)* edit( |$)/.test(containerCmd.join(" "));
  return type === "jupyter" || type === "rstudio" || type === "code-server" || type === "marimo-editor";
}

const WORKSPACE_TIMEOUT_MS = 24 * HOUR;

/**
 * A workspace holds unsaved work, so it outlasts a night with the laptop closed. The server's time-out can only
 * lengthen that: most files set it to a minute, with dashboards in mind.
 */
export function defaultHeartbeatTimeout(app: AppSettings, serversMs: number): number {
  return isWorkspace(app) && serversMs > 0 ? Math.max(serversMs, WORKSPACE_TIMEOUT_MS) : serversMs;
}

const isUnset = (value: unknown): boolean => value === undefined || (Array.isArray(value) && value.length === 0);

/** An app with its preset filled in wherever it says nothing itself, and the paths of the values that this set. */
export function withPreset(app: AppSettings, backend: string): AppSettings & { setByPreset: string[][] } {
  if (!app.type) return { ...app, setByPreset: [] };
  const args = app.containerArgs;
  const {
    containerEnv,
    httpHeaders,
    launcher,
    defaultArgs = [],
    ...offered
  } = presets[app.type](
    (usualPort) =>
      // A process shares the server's network, where it must be out of everyone else's reach.
      backend === "process"
        ? { host: "127.0.0.1", port: "$(PORT)" }
        : { host: "0.0.0.0", port: String(app.port ?? usualPort) },
    backend,
  );
  const command = offered.containerCmd ?? (args.length > 0 || backend === "process" ? launcher : undefined);
  if (command) offered.containerCmd = args.length > 0 ? command : [...command, ...defaultArgs];
  const values = Object.entries(offered).filter(([name]) => isUnset(app[name as keyof AppSettings]));
  const variables = absentFrom(app.containerEnv, containerEnv);
  const headers = absentFrom(app.httpHeaders, httpHeaders);
  return {
    ...app,
    ...Object.fromEntries(values),
    containerEnv: { ...Object.fromEntries(variables), ...app.containerEnv },
    httpHeaders: { ...Object.fromEntries(headers), ...app.httpHeaders },
    setByPreset: [
      ...values.map(([name]) => [name]),
      ...variables.map(([name]) => ["containerEnv", name]),
      ...headers.map(([name]) => ["httpHeaders", name]),
    ],
  };
}

function absentFrom(own: Record<string, string>, offered: Record<string, string> = {}): Array<[string, string]> {
  const taken = new Set(Object.keys(own).map((name) => name.toLowerCase()));
  return Object.entries(offered).filter(([name]) => !taken.has(name.toLowerCase()));
}
