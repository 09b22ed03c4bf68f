import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { deriveApp } from "../../../shared/catalog/published/derive.ts";
import { parseConfig } from "../../../shared/config/index.ts";
import { isAllowedImage } from "../../../shared/config/publishing.ts";
import { withVersion } from "../../../shared/model/published.ts";
import { createApp, deleteApp, transferApp } from "../../../shared/publishing/apps.ts";
import { findApp } from "../../../shared/publishing/rights.ts";
import { changeApp, setVariables } from "../../../shared/publishing/settings.ts";
import { activateVersion, downloadBundle } from "../../../shared/publishing/versions.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { actor, echoRuntime, publish, startPublishing } from "../../support/publishing.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { scratchDir } from "../../support/scratch.ts";

const cleanUps = suiteCleanUps();
let berth;
let services;
let folders;
let count = 0;

beforeAll(async () => {
  folders = scratchDir({}, cleanUps.add);
  const policy = { runtimes: echoRuntime(cleanUps.add).runtimes, "max-memory": "1g", "viewer-folders": folders };
  berth = await startPublishing(policy, { cleanUp: cleanUps.add });
  services = berth.services;
});
afterAll(cleanUps.run);

const site = async (files = { "index.html": "<h1>Report</h1>" }, hints = {}) =>
  (await publish(services, `site-${count++}`, files, hints)).app;

/** An app whose container is the echo app, written as its deploy would have left it. */
async function echoing() {
  const run = { kind: "flask", entrypoint: "app:app", runtime: "python-3.13" };
  return services.store.published.update(await site(), (app) => withVersion(app, 1, { run }));
}

const startAs = async (name, id) => (await berth.script(name).requestStart(id, `n${count++}`)).code;
const listedFor = async (name) => (await berth.script(name).get("api/proxyspec")).data.map(({ id }) => id);

describe("who may view", () => {
  it("is the owner alone at first, admins not excepted, and then whoever is named", async () => {
    const app = await site();
    expect([await startAs("bob", app.id), await startAs("cleo", app.id), await startAs("root", app.id)]).toEqual([
      403, 403, 403,
    ]);
    expect(await listedFor("bob")).not.toContain(app.id);
    await changeApp(services, actor(), app, { users: ["bob"], groups: ["Admins"] });
    expect([await startAs("bob", app.id), await startAs("cleo", app.id), await startAs("root", app.id)]).toEqual([
      200, 403, 200,
    ]);
    expect(await listedFor("bob")).toContain(app.id);
    await changeApp(services, actor(), app, { audience: "signed-in" });
    expect(await startAs("cleo", app.id)).toBe(200);
    expect(await startAs("cleo", `${app.id}.v1`)).toBe(403);
    expect(await startAs("ana", `${app.id}.v1`)).toBe(200);
    await expect(changeApp(services, actor(), app, { audience: "public" })).rejects.toThrow("allow-public");
  });

  it("cuts off an open app and its sockets when it is no longer shared", async () => {
    const app = await changeApp(services, actor(), await echoing(), { users: ["bob"] });
    const bob = await berth.signIn("bob");
    const id = await bob.start(app.id);
    const socket = await bob.socket(`app_proxy/${id}/socket`);
    await changeApp(services, actor(), app, { users: [] });
    expect((await bob.fetch(`app_proxy/${id}/x`)).status).toBe(410);
    await expect.poll(() => socket.readyState).toBe(socket.CLOSED);
  });

  it("gives each viewer a folder of their own, and no token or variable in the container's spec", async () => {
    const app = await changeApp(services, actor(), await echoing(), { viewerFolder: true, audience: "signed-in" });
    await setVariables(services, actor(), app, [["TOKEN", "s3cret-value"]]);
    const envs = await Promise.all(
      ["ana", "bob"].map(async (name) => (await berth.script(name).get(`app_direct/${app.id}/x`)).env),
    );
    envs.push((await berth.script().get(`app_direct/${app.id}.v1/x`)).env);
    expect(new Set(envs.map((env) => env.BERTH_VIEWER_FOLDER)).size).toBe(3);
    expect(envs[0].BERTH_VIEWER_FOLDER.startsWith(`${folders}/${app.guid}/`)).toBe(true);
    expect(JSON.stringify([envs, await services.store.published.get(app.id), berth.log()])).not.toContain("s3cret");
    await expect(changeApp(services, actor(), app, { warmSeats: 1 })).rejects.toThrow("Choose one");
  });
});

describe("a publisher", () => {
  it("cannot take a configured app's id or another's app, in any letter case", async () => {
    const app = await site();
    for (const id of ["echo", "ECHO", app.id, app.id.toUpperCase()])
      await expect(createApp(services, actor("cleo"), { id })).rejects.toMatchObject({ code: "name_taken" });
    for (const id of ["", "a.v1", "../x", "a b", "#{1}", app.guid, "x".repeat(65)])
      await expect(createApp(services, actor("cleo"), { id })).rejects.toMatchObject({ code: "invalid" });
    await expect(createApp(services, actor("bob"), { id: "bobs" })).rejects.toThrow("may not publish");
    const made = await Promise.allSettled(
      ["ana", "cleo"].map((name) => createApp(services, actor(name), { id: "raced" })),
    );
    expect(made.map(({ status }) => status).sort()).toEqual(["fulfilled", "rejected"]);
  });

  it("can do nothing with another's app, and as a collaborator all but own it", async () => {
    const app = await changeApp(services, actor(), await site(), { users: ["cleo"] });
    const cleo = actor("cleo");
    const managing = [
      () => findApp(services, cleo, app.guid),
      () => changeApp(services, cleo, app, { title: "Mine" }),
      () => setVariables(services, cleo, app, [["A", "b"]]),
      () => activateVersion(services, cleo, app, 1),
      async () =>
        (await downloadBundle(services, cleo, await services.store.published.get(app.id), 1)).content.destroy(),
    ];
    for (const attempt of managing) await expect(attempt()).rejects.toMatchObject({ code: "not_found" });
    const shared = await changeApp(services, actor(), app, { collaborators: ["cleo"] });
    for (const attempt of managing) await attempt();
    const owning = [
      () => changeApp(services, cleo, shared, { collaborators: ["bob"] }),
      () => transferApp(services, cleo, shared, "cleo"),
      () => deleteApp(services, cleo, shared),
    ];
    for (const attempt of owning) await expect(attempt()).rejects.toMatchObject({ code: "forbidden" });
    await expect(transferApp(services, actor(), shared, "cleoo")).rejects.toThrow("Nobody called");
    expect(await transferApp(services, actor("root"), shared, "cleo")).toMatchObject({
      owner: "cleo",
      collaborators: ["ana"],
    });

    const trail = async () =>
      (await berth.script("root").get(`api/v1/events?filter[app_id]=${app.id}`)).data.map(({ reason }) => reason);
    await expect
      .poll(trail)
      .toEqual(
        expect.arrayContaining([
          "create-app",
          "add-version",
          "activate-version",
          "change-app",
          "change-variables",
          "download-bundle",
          "transfer-app",
        ]),
      );
  });

  it("writes only text", async () => {
    const text = `<img src=x onerror=alert(1)> #{6*7} \${HOME} <b>bold</b>`;
    const app = await changeApp(services, actor(), await echoing(), { title: text, description: text });
    const ana = await berth.signIn();
    const page = await (await ana.fetch("")).text();
    expect(page).toContain("#{6*7}");
    expect(page).not.toMatch(/<img src=x|<b>bold/);
    expect((await services.store.instances.get(await ana.start(app.id))).settings.displayName).toBe(text);
  });

  it("stays within the caps", async () => {
    const app = await site();
    for (const changes of [{ memoryMb: 1025 }, { cpu: 2.5 }, { cpu: Number.NaN }, { warmSeats: 2 }, { warmSeats: -1 }])
      await expect(changeApp(services, actor(), app, changes)).rejects.toMatchObject({ code: "invalid" });
    for (const name of ["BERTH_URL", "PORT", "A B", "__proto__"])
      await expect(setVariables(services, actor(), app, [[name, "x"]])).rejects.toThrow("variable's name");
  });
});

describe("a record that was written straight into the table", () => {
  it.each([
    [
      "an image",
      (app) => withVersion(app, 1, { run: { kind: "image", image: "elsewhere/app", port: 80 } }),
      "registries",
    ],
    ["a runtime", (app) => withVersion(app, 1, { run: { ...app.versions[0].run, runtime: "other" } }), "runtimes"],
    [
      "a command",
      (app) => withVersion(app, 1, { run: { ...app.versions[0].run, containerCmd: ["id"] } }),
      "containerCmd",
    ],
    ["a role", (app) => ({ ...app, ecsTaskRole: "arn:aws:iam::1:role/admin" }), "ecsTaskRole"],
    ["a volume", (app) => ({ ...app, settings: { ...app.settings, volumes: ["/:/host"] } }), "settings.volumes"],
  ])("with %s is refused at launch", async (_what, change, named) => {
    const app = await services.store.published.update(await echoing(), change);
    const ana = berth.script();
    const { id } = (await ana.requestStart(app.id)).data;
    await ana.until(id, "Stopped");
    const { end, container } = await services.store.instances.get(id);
    expect(end.failure).toMatchObject({ code: "refused_by_policy", message: expect.stringContaining(named) });
    expect(container).toBeUndefined();
  });

  it("gets no more than the caps, and is not public", async () => {
    const settings = { audience: "public", memoryMb: 99_999, cpu: 64, warmSeats: 0 };
    const { id } = await services.store.published.update(await echoing(), (app) => ({
      ...app,
      settings: { ...app.settings, ...settings },
    }));
    expect(services.apps().get(id)).toMatchObject({
      containerMemoryLimit: "1024m",
      containerCpuLimit: "2",
      public: false,
    });
  });
});

describe("a static site", () => {
  it("is served without a container, on its own host, less its hidden files", async () => {
    const manifest = JSON.stringify({ version: 1, metadata: { appmode: "static", primary_html: "report one.html" } });
    const files = {
      "report one.html": "<h1>Report</h1>",
      "more/index.html": "<p>More",
      ".env": "A=b",
      "manifest.json": manifest,
    };
    const app = await site(files);
    const ana = await berth.signIn();
    const id = await ana.start(app.id);
    expect((await services.store.instances.get(id)).kind).toBe("service");
    const get = (path, headers) => rawRequest(ana, "GET", `app_proxy/${id}/${path}`, headers);
    expect(await get("")).toMatchObject({ status: 200, text: expect.stringContaining("<h1>Report") });
    expect((await get("more/")).text).toContain("More");
    expect((await get("more")).headers.location).toMatch(/more\/$/);
    for (const path of [".env", "%2eenv", "manifest.json", "none"]) expect((await get(path)).status).toBe(404);
    const opened = await get("", { "sec-fetch-mode": "navigate", "sec-fetch-dest": "document", accept: "text/html" });
    expect(opened.headers.location).toMatch(/^http:\/\/app-[\w-]+\.berth\.localhost/);

    const direct = await fetch(`http://127.0.0.1:${services.config().internal.port}/sites/${app.id}/${app.guid}/1/`);
    expect(direct.status).toBe(403);
  });
});

describe("the policy", () => {
  const parse = (proxy) =>
    parseConfig(
      JSON.stringify({ proxy: { authentication: "simple", users: [{ name: "a", password: "b" }], ...proxy } }),
      { env: {} },
    );
  const on = { "app-domain": "apps.example.com", publishing: { groups: "analysts" } };

  it.each([
    [{ "app-domain": undefined }, "app-domain"],
    [{ authentication: "none", users: undefined }, "must sign in"],
    [{ postgres: { url: "postgres://db/berth" }, "encryption-key": "k".repeat(32) }, "do not share"],
    [{ publishing: { groups: "a", runtimes: [{ language: "r" }] } }, "missing"],
    [{ publishing: { groups: "a", "viewer-folders": "/srv/#{userId}" } }, "absolute path"],
  ])("refuses %j", (keys, message) => {
    expect(parse(on).errors).toEqual([]);
    expect(parse({ ...on, ...keys }).errors.map((error) => error.message)).toContainEqual(
      expect.stringContaining(message),
    );
  });

  it("warns until published apps have a Docker network of their own, and then puts them on it", async () => {
    const about = ({ warnings }) => warnings.filter(({ message }) => message.includes("proxy.publishing.network"));
    const apart = parse({ ...on, publishing: { groups: "a", network: "published" } });
    expect([about(parse(on)).length, about(apart).length]).toEqual([1, 0]);
    const app = await echoing();
    expect(deriveApp(app, app.versions[0], apart.config, services.store.sealer).containerNetwork).toBe("published");
  });

  it("allows images by whole parts of their path", () => {
    const { config } = parse({
      ...on,
      publishing: { groups: "a", registries: ["registry.example.com/team", "other.example.com:5000/"] },
    });
    const allowed = ["registry.example.com/team/app:1.2", `other.example.com:5000/a@sha256:${"0".repeat(64)}`];
    const refused = [
      "registry.example.com/team-b/app",
      "registry.example.com/team/../b/app",
      "registry.example.com.example.org/team/app",
      "registry.example.com/team/#{1}",
      "other.example.com:5000",
      "arn:aws:ecs:us-east-1:1:task-definition/x",
    ];
    expect([...allowed, ...refused].filter((image) => isAllowedImage(image, config))).toEqual(allowed);
  });
});
