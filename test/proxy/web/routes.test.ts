import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { APP_PATH } from "../../../proxy/http/app-address.ts";
import { managementRoutes } from "../../../proxy/server/management.ts";
import { withAdministration } from "../../../proxy/web/administration.ts";
import { internalRoutes } from "../../../proxy/web/internal.ts";
import { publicRoutes } from "../../../proxy/web/pages/assets.ts";
import { userRoutes } from "../../../proxy/web/portal.ts";
import { userKey } from "../../../shared/access/rules.ts";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { credentialOf } from "../../../shared/lifecycle/plan/credential.ts";
import { createApp } from "../../../shared/publishing/apps.ts";
import { echoApp, suiteCleanUps, testUsers } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { actor, publish, startPublishing } from "../../support/publishing.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { COLUMNS, MORE_CALLERS, table } from "./route-table.ts";

const cleanUps = suiteCleanUps();
const listeners = {};
const USERS = { "other user": ["bob", "SALES"], owner: ["ana", "ANALYSTS"], admin: ["root", "ADMINS"] };
const userOf = ([name, group]) => ({ name, groups: [group] });
let berth;
let id;
let spares = 0;

async function startWith(proxy, files) {
  const specs = [
    echoApp("echo", { "access-users": "ana", "allow-busy": !proxy.authentication }),
    { id: "spare", "container-cmd": ["sleep", "600"], "max-instances": -1 },
    echoApp("open", { public: true }),
  ];
  return startBerth({ proxy: { specs, "heartbeat-timeout": 0, ...proxy } }, { files, cleanUp: cleanUps.add });
}

const newKey = ({ services }) => services.callers.keys.create(userOf(USERS.owner), { name: "job", days: 1 });

async function moreCallersAt({ services: { callers } }, script, app = "echo") {
  const by = { name: "root" };
  const keyOf = async (user, limits) => ({
    authorization: `Bearer ${(await callers.keys.create(user, { name: "job", days: 1, limits })).token}`,
  });
  const service = async (name, group) => {
    await callers.personChanges.add(name, true, { groups: [group] }, by);
    return keyOf({ name, groups: [group], method: "service" });
  };
  const cy = userOf(["cy", "ADMINS"]);
  const blocked = { cookie: `BERTH_SESSION=${await callers.logins.start(cy)}`, key: await keyOf(cy) };
  // Only the record, so that it is the check of each request that keeps them out.
  const key = userKey(berth.services.config(), cy);
  await callers.people.records.put([key], { key, ...cy, createdAt: 0, blocked: { at: 0, by: "root" } });
  return {
    "a blocked user's cookie": { cookie: blocked.cookie },
    "a blocked user's key": blocked.key,
    "a blocked user's password": script("cy").headers,
    "a service account": await service("nightly", "SALES"),
    "a service account that is an admin": await service("ops", "ADMINS"),
    "an admin's key for reading": await keyOf(userOf(USERS.admin), { scope: "read" }),
    "an admin's key for publishing": await keyOf(userOf(USERS.admin), { scope: "publish" }),
    "the owner's key for this app": await keyOf(userOf(USERS.owner), { scope: "full", apps: [app] }),
    "the owner's key for another app": await keyOf(userOf(USERS.owner), { scope: "full", apps: ["open"] }),
  };
}

/** The headers of each kind of caller. Logins are made directly, since not every method has a form. */
async function callersAt(server) {
  const { callers } = server.services;
  const [good, revoked] = [await newKey(server), await newKey(server)];
  await callers.keys.revoke(revoked.key, userOf(USERS.owner));
  const login = async (kind) => ({ cookie: `BERTH_SESSION=${await callers.logins.start(userOf(USERS[kind]))}` });
  return {
    login,
    anonymous: {},
    visitor: { cookie: `BERTH_SESSION=visitor.${"v".repeat(43)}` },
    "other user": await login("other user"),
    owner: await login("owner"),
    admin: await login("admin"),
    "API key": { authorization: `Bearer ${good.token}` },
    "revoked key": { authorization: `Bearer ${revoked.token}` },
    app: { authorization: `Bearer ${credentialOf(id, berth.services.store.sealer)}` },
  };
}

beforeAll(async () => {
  // It stands in for an identity provider that is down, and for Grafana.
  const provider = createServer(({ url }, res) => res.writeHead(url.startsWith("/grafana") ? 200 : 503).end());
  await once(provider.listen(0, "127.0.0.1"), "listening");
  cleanUps.add(() => provider.close());
  const issuer = `http://127.0.0.1:${provider.address().port}`;
  const port = await unusedPort();
  const keys = { "allow-transfer-app": true, "default-stop-proxy-on-logout": false, internal: { port } };
  const theme = { "template-path": "theme", "favicon-path": "theme/assets/logo.svg" };
  const telemetry = { "usage-stats-url": "micrometer", monitoring: { "grafana-url": `${issuer}/grafana` } };
  const users = [...testUsers, { name: "cy", password: "cy-secret", groups: ["admins"] }];
  berth = await startWith({ users, ...keys, ...theme, ...telemetry }, { "theme/assets/logo.svg": "<svg/>" });
  id = await berth.script().start();

  const { services, url } = berth;
  const callers = { ...(await callersAt(berth)), ...(await moreCallersAt(berth, berth.script)) };
  const at = (own) => `http://127.0.0.1:${own}/`;
  Object.assign(listeners, {
    portal: {
      url,
      callers,
      routes: [...publicRoutes.routes, ...withAdministration(services, userRoutes(services)).routes],
    },
    gateway: { url, callers },
    grafana: { url, callers },
    ownHost: { url, callers, headers: { host: `app-${id}.localhost` } },
    management: { url: at(berth.managementPort), callers, routes: managementRoutes(services, () => true).routes },
    internal: { url: at(port), callers, routes: internalRoutes(services).routes },
  });
  const publisher = await startPublishing({}, { proxy: { users }, cleanUp: cleanUps.add });
  await publish(publisher.services, "site", { "index.html": "" });
  listeners.publishing = {
    url: publisher.url,
    services: publisher.services,
    callers: { ...(await callersAt(publisher)), ...(await moreCallersAt(publisher, publisher.script, "site")) },
    values: { number: 1, instance: await publisher.script().start("site") },
  };
  const methods = {
    openid: { issuer, "client-id": "berth", "client-secret": "secret" },
    saml: { "idp-metadata-url": issuer, "app-entity-id": "berth", "app-base-url": url },
  };
  for (const [authentication, settings] of Object.entries(methods)) {
    const server = await startWith({ authentication, [authentication]: settings });
    const { routes } = server.services.loginMethods.byName.get(authentication).routes(server.services.callers);
    listeners[authentication] = { url: server.url, callers: await callersAt(server), routes };
  }
});
afterAll(cleanUps.run);

/** Something of the owner's that a request may use up. */
async function spare(kind) {
  if (kind === "user")
    return (await berth.script("root").call("POST", "api/v1/users", { name: `u${spares++}` })).data.id;
  if (kind === "app") return (await createApp(listeners.publishing.services, actor(), {})).id;
  if (kind === "key") return (await newKey(berth)).key.id;
  return kind === "instance" ? (await berth.script().requestStart("spare", `n${spares++}`)).data.id : id;
}

const guidOf = (appId) => listeners.publishing.services.store.published.known(appId).guid;

function pathOf(pattern, ownId) {
  const files = {
    css: "berth.css",
    js: "berth.js",
    img: "berth.svg",
    fonts: "glyphicons-halflings-regular.woff2",
    handlebars: "precompiled.js",
  };
  const values = { version: "0".repeat(40), app: "echo", name: "_", path: "logo.svg", probe: "liveness", id: ownId };
  return pattern
    .replace(/(published(-apps)?)\/:id/, `$1/${ownId === id ? "site" : ownId}`)
    .replace(/(content|applications)\/:id/, (_, kind) => `${kind}/${guidOf(ownId === id ? "site" : ownId)}`)
    .replace("tasks/:id", () => `tasks/${guidOf("site")}_1_0`)
    .replace(/:bundle.*/, "_bundle1")
    .replace(":mode?", "shiny")
    .replace(/:library.*/, "jquery/3.7.1/jquery.min.js")
    .replace("/apps/:id", "/apps/:app")
    .replace(/(people|users)\/:\w+/, `$1/${ownId === id ? "bob" : ownId}`)
    .replace(/(\w+)\/:file/, (_, folder) => `${folder}/${files[folder]}`)
    .replace(/:(\w+)[^/]*/g, (_, name) => values[name] ?? listeners.publishing.values[name])
    .replace("*", "");
}

function answerOf({ status, headers, text }) {
  if (headers.location === "/login") return "login";
  if (status === 410) return text.includes("authentication_required") ? "who" : "gone";
  // The status route answers for an unknown instance as for one that has stopped.
  return text.includes('"userId":null') ? "gone" : String(status);
}

describe.each(Object.keys(table))("%s", (name) => {
  it.each(table[name].map(([route, answers, needs = {}]) => [route, answers, needs]))(
    "%s",
    async (route, answers, needs) => {
      const { url, callers, headers } = listeners[name];
      const [verb, pattern] = route.split(" ");
      let target = await spare(needs.spends);
      const ask = async (kind, more = {}, method = verb.replace("ALL", "GET")) => {
        const own = needs.spends === "login" && kind in USERS ? await callers.login(kind) : callers[kind];
        const all = {
          ...headers,
          ...needs.headers,
          ...more,
          ...(needs.json && { "content-type": "application/json" }),
        };
        const reply = await rawRequest(
          new Client(url, own),
          method,
          needs.path ?? pathOf(pattern, target),
          all,
          JSON.stringify(needs.json),
        );
        if (reply.status < 400 && answerOf(reply) !== "login") target = await spare(needs.spends);
        return answerOf(reply);
      };

      const given = [];
      for (const kind of COLUMNS) given.push(await ask(kind));
      expect(given.join(" ")).toBe(answers);
      expect(await ask("app"), "an instance's credential").toBe(needs.app ?? given[0]);
      for (const [kind, { as, on }] of Object.entries(MORE_CALLERS).filter(([kind]) => callers[kind])) {
        const isOpen = needs.isPublic || !["portal", "publishing", "gateway", "grafana"].includes(name);
        const expected = isOpen ? given[0] : on.test(route) ? given[COLUMNS.indexOf(as)] : "403";
        expect(await ask(kind), kind).toBe(needs.except?.[kind] ?? expected);
      }
      if (verb === "GET" || name === "internal") return;
      const forged = await ask("owner", { origin: "https://other.example" }, verb.replace("ALL", "POST"));
      expect(forged, "another origin's page").toBe(needs.takesForeignPosts ? given[3] : "403");
    },
  );
});

it.each(["portal", "openid", "saml", "management", "internal"])("has a row for each route of: %s", (name) => {
  // A router lists its middleware as routes too.
  const isMiddleware = ({ method, path }) =>
    method === "ALL" && ["/*", "/keys/*", "/published/*", "/actuator/:endpoint/*"].includes(path);
  const served = listeners[name].routes.filter((route) => !isMiddleware(route));
  const rows = new Set([...table[name], ...(name === "portal" ? table.publishing : [])].map(([route]) => route));
  expect(new Set(served.map(({ method, path }) => `${method} ${path}`))).toEqual(rows);
});

it("has a row for each prefix of app traffic", () => {
  const prefixes = APP_PATH.source.replaceAll("\\", "").match(/[a-z][a-z_/]+[a-z]/g);
  expect(new Set(table.gateway.map(([route]) => /\/([^:]+)\/:/.exec(route)[1]))).toEqual(new Set(prefixes));
});
