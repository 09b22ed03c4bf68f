// How an app is served: where, in what frame, and with which rewrites.
import { choice, flag, integerIn, key, list, off, on, optionalText, textMap, texts, webUrl } from "./builders.ts";

const berthOnly = { berthOnly: true } as const;
const fromPreset = (otherwise: string) => ({ ...berthOnly, fallback: `the preset's, or ${otherwise}` });

export const servingKeys = {
  appDomain: key(optionalText, "Serves each instance at the root of its own subdomain of this one.", {
    ...berthOnly,
    newContainers: true,
  }),
};

export const appServingKeys = {
  type: key(
    choice(
      "shiny",
      "shiny-python",
      "streamlit",
      "dash",
      "gradio",
      "jupyter",
      "rstudio",
      "code-server",
      "marimo",
      "marimo-editor",
      "panel",
      "voila",
      "fastapi",
      "plumber",
      "static",
    ).optional(),
    "A preset for the port, command, base path, readiness and reconnection. Keys that you write win.",
    berthOnly,
  ),
  serviceUrl: key(webUrl.optional(), "A service that is always running, served in place of a container.", berthOnly),
  ownHost: key(on, "With `proxy.app-domain`, gives each instance a host name of its own.", berthOnly),
  openWithoutFrame: key(off, "Once started, the app takes over the whole tab.", berthOnly),
  needsBrowserStorage: key(
    flag.optional(),
    "The app takes over the whole tab if the browser denies its frame `localStorage` and IndexedDB.",
    { ...fromPreset("false"), addedLater: true },
  ),
  allowFraming: key(flag.optional(), "Removes `X-Frame-Options` and `frame-ancestors`.", fromPreset("false")),
  keepPrefix: key(flag.optional(), "The app is asked for its public path, unstripped.", fromPreset("false")),
  rewritePaths: key(flag.optional(), "Moves redirects and cookie paths that escape the prefix back under it.", {
    ...berthOnly,
    fallback: "`true`",
    formerly: "mendPaths",
  }),
  mendPaths: key(flag.optional(), "Another name for `rewrite-paths`, which wins if both are set.", berthOnly),
  compression: key(on, "Compresses the app's static files, with Brotli or gzip.", {
    ...berthOnly,
    newContainers: false,
  }),
  browserCache: key(
    flag.optional(),
    "Gives each user an address that outlives the instance, and lets their browser keep the app's static files.",
    { ...berthOnly, fallback: "`true` with a `type` and no `cache-headers-mode`", newContainers: false },
  ),
  responseHeaders: key(textMap, "Headers set on each of the app's responses.", berthOnly),
  removeResponseHeaders: key(texts, "Headers removed from them.", berthOnly),
  readinessPath: key(optionalText, "What is asked for to see whether the app is up.", fromPreset("`/`")),
  readinessStatuses: key(list(integerIn(100, 599)), "The statuses that mean that it is.", {
    ...berthOnly,
    fallback: "200, 301, 302, 303, 307, 308",
  }),
};
