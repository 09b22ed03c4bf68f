// What each kind of app needs in order to run behind Berth.
import type { Settings } from "./schema/root.ts";

type AppSettings = Settings["proxy"]["specs"][number];
type Preset = Partial<AppSettings> & { port: number };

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

// Apps that restore their own socket get `None`, so that the page does not reload them while they do.
const presets: Record<
  NonNullable<AppSettings["type"]>,
  (listen: (port: number) => Address, backend: string) => Preset
> = {
  shiny: () => ({ port: 3838, websocketReconnectionMode: "Auto" }),
  "shiny-python": () => ({ port: 8000, websocketReconnectionMode: "Auto" }),
  streamlit: (listen) => ({
    port: 8501,
    readinessPath: "/_stcore/health",
    websocketReconnectionMode: "None",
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
    containerEnv: { HOST: listen(8050).host, PORT: listen(8050).port, DASH_REQUESTS_PATHNAME_PREFIX: `${PREFIX}/` },
  }),
  gradio: (listen) => ({
    port: 7860,
    websocketReconnectionMode: "None",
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
};

/** Whether the preset turns off the login of a tool that runs its user's code. */
export const hasNoLogin = ({ type }: Pick<AppSettings, "type">): boolean =>
  type === "jupyter" || type === "rstudio" || type === "code-server";

const isUnset = (value: unknown): boolean => value === undefined || (Array.isArray(value) && value.length === 0);

/** An app with its preset filled in wherever it says nothing itself, and the paths of the values that this set. */
export function withPreset(app: AppSettings, backend: string): AppSettings & { setByPreset: string[][] } {
  if (!app.type) return { ...app, setByPreset: [] };
  const { containerEnv, httpHeaders, ...rest } = presets[app.type](
    (usualPort) =>
      // A process shares the server's network, where it must be out of everyone else's reach.
      backend === "process"
        ? { host: "127.0.0.1", port: "$(PORT)" }
        : { host: "0.0.0.0", port: String(app.port ?? usualPort) },
    backend,
  );
  const values = Object.entries(rest).filter(([name]) => isUnset(app[name as keyof AppSettings]));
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
