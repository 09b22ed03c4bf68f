// Keys about pages and apps' defaults, each written as in a file and seen as a user sees it.
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { startMailbox } from "../../../support/mailbox.ts";

const cleanUps = suiteCleanUps();

const defaults = {
  "hide-navbar": true,
  "default-app-logo-url": "https://example.com/all.png",
  "default-app-logo-width": 41,
  "default-app-logo-height": 42,
  "default-app-logo-style": "opacity: 0.5",
  "default-app-logo-classes": "round",
  "default-always-switch-instance": true,
  "default-track-app-url": true,
  "default-webSocket-reconnection-mode": "Auto",
  "default-proxy-max-lifetime": 90,
  "default-idle-timeout": "20m",
  "default-cache-headers-mode": "Passthrough",
  "default-max-instances": 3,
  "history-retention": 0,
  support: { "mail-to-address": "help@example.com", "mail-subject": "Lab report" },
};

const own = echoApp("own", {
  "logo-url": "https://example.com/own.png",
  "logo-width": 51,
  "logo-height": 52,
  "logo-style": "opacity: 1",
  "logo-classes": "square",
  "always-show-switch-instance": false,
  "track-app-url": false,
  "websocket-reconnection-mode": "Confirm",
  "max-lifetime": 5,
  "idle-timeout": "10m",
  "cache-headers-mode": "EnforceNoCache",
  "max-instances": 2,
  "support-mail-subject": "Own report",
});

let mailbox;
/** An app where no key is set, one that takes the defaults, and one with settings of its own. */
const cases = [];

beforeAll(async () => {
  mailbox = await startMailbox(cleanUps.add);
  const start = (proxy) => startBerth({ proxy, spring: { mail: mailbox.keys } }, { cleanUp: cleanUps.add });
  const plain = await start({ support: { "mail-to-address": "help@example.com" } });
  const set = await start({ ...defaults, specs: [echoApp(), own] });
  const open = async (berth, app) => {
    const user = await berth.signIn("root");
    return { user, app, id: await user.start(app) };
  };
  cases.push(...(await Promise.all([open(plain, "echo"), open(set, "echo"), open(set, "own")])));
});
afterAll(cleanUps.run);

const inCard =
  (pattern) =>
  async ({ user, app }) => {
    const card = (await user.get("")).text.split("<li ").find((item) => item.includes(`data-app-id="${app}"`));
    return pattern.exec(card)?.[1];
  };
const runtimeValue =
  (name) =>
  async ({ user, id }) =>
    (await user.get(`api/proxy/${id}`)).data.runtimeValues[name];
const hasNavbar = async ({ user, app }) => (await user.get(`app/${app}`)).text.includes("navbar-menu");
const hasEvents = async ({ user }) => (await user.get("api/v1/events")).data.length > 0;

async function mayBeCached({ user, id }) {
  const { headers } = await user.fetch(`app_proxy/${id}/x?header=Cache-Control:max-age=5`);
  return headers.get("cache-control") === "max-age=5";
}

async function instanceLimit({ user, app }) {
  return Number(
    new RegExp(`appMaxInstances&#34;:\\{&#34;${app}&#34;:(\\d+)`).exec((await user.get(`app/${app}`)).text)[1],
  );
}

async function reportSubject({ user, id }) {
  await user.call("POST", "issue", { message: "Blank", currentLocation: "here", proxyId: id });
  return /^Subject: (.*)$/m.exec(mailbox.mails.at(-1).text)[1];
}

it.each([
  ["hide-navbar", hasNavbar, [true, false, false]],
  ["default-app-logo-url", inCard(/<img[^>]* src="https:\/\/example.com\/(.*?)"/), [undefined, "all.png", "own.png"]],
  ["default-app-logo-width", inCard(/<img[^>]* width="(.*?)"/), [undefined, "41", "51"]],
  ["default-app-logo-height", inCard(/<img[^>]* height="(.*?)"/), [undefined, "42", "52"]],
  ["default-app-logo-style", inCard(/<img[^>]*style="(.*?)"/), [undefined, "opacity: 0.5", "opacity: 1"]],
  ["default-app-logo-classes", inCard(/<img class="[^"]* (\w+)"/), [undefined, "round", "square"]],
  ["default-always-switch-instance", inCard(/app-link-(\w+)/), ["open", "switch", "open"]],
  ["default-track-app-url", runtimeValue("SHINYPROXY_TRACK_APP_URL"), [false, true, false]],
  [
    "default-webSocket-reconnection-mode",
    runtimeValue("SHINYPROXY_WEBSOCKET_RECONNECTION_MODE"),
    ["None", "Auto", "Confirm"],
  ],
  ["default-proxy-max-lifetime", runtimeValue("SHINYPROXY_MAX_LIFETIME"), [-1, 90, 5]],
  ["default-idle-timeout", runtimeValue("BERTH_IDLE_TIMEOUT"), [undefined, 1_200_000, 600_000]],
  ["default-cache-headers-mode", mayBeCached, [false, true, false]],
  ["default-max-instances", instanceLimit, [1, 3, 2]],
  ["history-retention", hasEvents, [true, false, false]],
  ["support.mail-subject", reportSubject, ["ShinyProxy Error Report", "Lab report", "Own report"]],
])("follows %s", async (_key, look, expected) => {
  const seen = [];
  for (const one of cases) seen.push(await look(one));
  expect(seen).toEqual(expected);
});

it("gives each try at a new app container-wait-timeout, and then tries again", async () => {
  // It never answers its first request. Six seconds outlast the default, after which `patient` would have tried again.
  const script = `let asked = 0;
    require("http").createServer((_, res) => { if (asked++) res.end() }).listen(process.env.PORT, "127.0.0.1")`;
  const specs = [{ id: "echo", "container-cmd": [process.execPath, "-e", script] }];
  const user = async (ms) => (await startBerth({ proxy: { specs, "container-wait-timeout": ms } })).signIn();
  const patient = await user(3_600_000);
  const waiting = (await patient.requestStart()).data.id;
  await (await user(6000)).start();
  expect(await patient.progress(waiting)).toMatchObject({ status: "New" });
});

it("sends mail over TLS from the first byte with spring.mail.protocol: smtps", async () => {
  const secure = await startMailbox(undefined, { secure: true });
  const mail = { ...secure.keys, protocol: "smtps", properties: { "mail.smtps.ssl.trust": "127.0.0.1" } };
  const berth = await startBerth({ proxy: { support: defaults.support }, spring: { mail } });
  await (await berth.signIn()).call("POST", "issue", { message: "Blank", currentLocation: "here" });
  expect(secure.mails).toMatchObject([{ secure: true }]);
});

it("gives a template each app's template-properties, as text", async () => {
  const specs = [echoApp("echo", { "template-properties": { "cost-centre": "<R&D>" } })];
  const files = {
    "theme/index.liquid": '{% for app in apps %}{{ app.templateProperties["cost-centre"] }}{% endfor %}',
  };
  const berth = await startBerth({ proxy: { specs, "template-path": "theme" } }, { files });
  expect((await berth.script().get("")).text).toBe("&lt;R&amp;D&gt;");
});
