// Berth in one layout, with real apps, a browser and a network that can be cut.
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { packagePath } from "../../../../shared/base/package-path.ts";
import { newPage } from "../../../support/browser.ts";
import { startBerth } from "../../../support/in-process.ts";
import { startRelay } from "../../../support/network-cut.ts";
import { pathWith } from "../../../support/outside.ts";
import { scratchDir } from "../../../support/scratch.ts";
import { browsers } from "./browsers.ts";
import { certificateFor } from "./certificate.ts";
import { startNginx } from "./nginx.ts";
import { PATIENCE } from "./tab.ts";

/** Far above the longest stall of a busy machine, and the same for workspaces. */
export const HEARTBEAT_TIMEOUT_MS = 12_000;
/** So short that pings fall inside large messages. */
const HEARTBEAT_RATE_MS = 200;

/** Each user runs an app in a folder of their own, which starts with its source and its `files`. */
function fillFolder(folder, { source, files = {} }) {
  if (source) cpSync(packagePath("test/support/apps", source), folder, { recursive: true });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
}

function specOf({ type, program, args, env }, folderOf) {
  const folder = folderOf("#{userId}", type);
  return {
    id: type,
    type,
    "container-args": args,
    "container-working-dir": folder,
    "container-env": { PATH: pathWith(program), HOME: folder, LANG: "C.UTF-8", PYTHONDONTWRITEBYTECODE: "1", ...env },
    "heartbeat-timeout": HEARTBEAT_TIMEOUT_MS,
    "track-app-url": true,
  };
}

function serverKeys({ contextPath, tls }, certificate) {
  return {
    servlet: { "context-path": contextPath },
    ssl:
      tls === "berth"
        ? { certificate: certificate.certificateFile, "certificate-private-key": certificate.keyFile }
        : undefined,
    "forward-headers-strategy": tls === "nginx" ? "native" : undefined,
  };
}

export async function startSite(apps, layout, cleanUp, browserKind = browsers.Chromium) {
  const { host, appDomain, tls, contextPath = "" } = layout;
  const homes = scratchDir({}, cleanUp);
  const folderOf = (user, type) => join(homes, user, type);
  for (const user of ["ana", "bob"]) for (const app of apps) fillFolder(folderOf(user, app.type), app);

  const certificate = tls && certificateFor([host, `*.${appDomain ?? host}`], cleanUp);
  const proxy = {
    "app-domain": appDomain,
    "container-wait-time": 150_000,
    "heartbeat-rate": HEARTBEAT_RATE_MS,
    specs: apps.map((app) => specOf(app, folderOf)),
  };
  const berth = await startBerth({ server: serverKeys(layout, certificate), proxy }, { cleanUp });
  const frontPort = tls === "nginx" ? await startNginx(berth.port, certificate, cleanUp) : berth.port;
  const network = await startRelay(`http://127.0.0.1:${frontPort}`, cleanUp);
  const browser = await browserKind.launch(layout, certificate);
  cleanUp(() => browser.close());

  return {
    berth,
    browser,
    layout,
    network,
    folderOf,
    url: `${tls ? "https" : "http"}://${host}:${new URL(network.url).port}${contextPath}/`,
    /** A tab in a browser profile of its own, where nobody is signed in. */
    async newProfile() {
      const page = await newPage(browser, browserKind.contextOptions, cleanUp);
      page.context().setDefaultTimeout(PATIENCE.timeout);
      return page;
    },
  };
}
