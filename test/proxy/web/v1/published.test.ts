import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { buffer, json } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { BUNDLE_LIMITS } from "../../../../shared/publishing/bundle/bundle.ts";
import { suiteCleanUps } from "../../../support/berth.ts";
import { Client } from "../../../support/client.ts";
import { startBerth } from "../../../support/in-process.ts";
import { addEcho, publishEcho, steeredRuntime } from "../../../support/published-echo.ts";
import { bundleOf, keyOf, publish, startPublishing } from "../../../support/publishing.ts";

const cleanUps = suiteCleanUps();
const APPS = "api/v1/published-apps";
const site = { "index.html": "<h1>Hello</h1>" };
let berth, runtime, ana, bob, cleo, root;

beforeAll(async () => {
  runtime = steeredRuntime(cleanUps.add);
  const policy = { runtimes: runtime.runtimes, "python-index-url": "http://me:hunter22@127.0.0.1:9/simple" };
  berth = await startPublishing(policy, { cleanUp: cleanUps.add });
  [ana, bob, cleo, root] = await Promise.all(["ana", "bob", "cleo", "root"].map((name) => berth.signIn(name)));
});
afterAll(cleanUps.run);

const withKey = async (name, limits) =>
  new Client(berth.url, { authorization: `Bearer ${await keyOf(berth.services, name, limits)}` });

async function upload(client, id, files, { query = "", headers } = {}) {
  const response = await client.fetch(`${APPS}/${id}/bundles${query}`, {
    method: "POST",
    headers: { "content-type": "application/gzip", ...headers },
    body: typeof files === "string" ? files : await buffer(bundleOf(files)),
  });
  return { status: response.status, ...(await response.json()) };
}

async function follow(client, id, number) {
  const lines = [];
  for (let from = 0; ; ) {
    const { data } = await client.get(`${APPS}/${id}/versions/${number}/output?from=${from}&wait=5`);
    lines.push(...data.lines);
    if (data.finished) return { ...data.version, lines };
    from = data.next;
  }
}

const statusOf = async (client, method, path, body) => (await client.fetch(path, { method, json: body })).status;
const idsIn = async (client, path) => (await client.get(path)).data.map(({ id }) => id);

describe("published apps", () => {
  it("are created, deployed, drafted, rolled back, downloaded and deleted with a key for publishing", async () => {
    const script = await withKey("ana", { scope: "publish" });
    const { data: app } = await script.call("POST", APPS, { id: "report", title: "Report" });
    expect(app).toMatchObject({ owner: "ana", role: "owner", audience: "listed", url: `${berth.url}app/report` });

    for (const [number, activate] of [
      [1, true],
      [2, true],
      [3, false],
    ]) {
      // Larger than any other route's limit.
      const added = await upload(script, app.guid, { ...site, "data.bin": randomBytes(1_200_000), n: `is ${number}` });
      expect(added).toMatchObject({ status: 201, data: { number, status: "uploaded", type: "static" } });
      expect(await statusOf(script, "POST", `${APPS}/report/versions/${number}/deploy`, { activate })).toBe(202);
      expect(await follow(script, "report", number)).toMatchObject({ status: "ready", live: activate });
    }
    const { data: versions } = await script.get(`${APPS}/report/versions?filter[live]=false`);
    expect(versions.map(({ preview_url }) => preview_url)).toEqual([3, 1].map((n) => `${berth.url}app/report.v${n}`));
    expect((await script.call("POST", `${APPS}/report/rollback`, {})).data.live_version).toBe(1);
    expect((await script.call("POST", `${APPS}/report/rollback`, {})).message).toMatch(/No earlier version/);
    expect((await script.call("POST", `${APPS}/report/rollback`, { version: 3 })).data.live_version).toBe(3);

    const download = await script.fetch(`${APPS}/report/versions/2/bundle`);
    expect(download.headers.get("content-disposition")).toBe('attachment; filename="report-v2.tar.gz"');
    expect(gunzipSync(await download.arrayBuffer()).includes("is 2")).toBe(true);
    expect(await statusOf(script, "DELETE", `${APPS}/report`)).toBe(200);
    expect(await statusOf(script, "GET", `${APPS}/${app.guid}`)).toBe(404);

    const actions = async () =>
      (await root.get("api/v1/events?filter[type]=publishing&filter[app_id]=report")).data.map(({ reason }) => reason);
    await expect
      .poll(actions)
      .toEqual(expect.arrayContaining(["create-app", "roll-back", "download-bundle", "delete-app"]));
  });

  it("give each role its rights, and are not found by anyone else", async () => {
    await publish(berth.services, "team", site);
    const path = `${APPS}/team`;
    for (const tail of ["", "/versions", "/versions/1/bundle", "/variables", "/instances", "/failures", "/usage"])
      expect(await statusOf(cleo, "GET", path + tail), tail).toBe(404);
    expect(await idsIn(cleo, APPS)).not.toContain("team");
    expect(await idsIn(root, APPS)).toContain("team");
    expect(await cleo.call("POST", APPS, { id: "TEAM" })).toMatchObject({ code: "name_taken" });
    expect(await cleo.call("POST", APPS, { id: "echo" })).toMatchObject({ code: "name_taken" });
    expect(await statusOf(bob, "POST", APPS, {})).toBe(403);

    await ana.call("PATCH", path, { collaborators: ["bob", "cleo"] });
    expect((await bob.call("PATCH", path, { title: "Ours" })).data).toMatchObject({
      title: "Ours",
      role: "collaborator",
    });
    expect(await upload(bob, "team", site)).toMatchObject({
      status: 403,
      message: expect.stringMatching(/may not publish/),
    });
    expect(await statusOf(cleo, "PATCH", path, { collaborators: [] })).toBe(403);
    expect(await statusOf(cleo, "POST", `${path}/transfer`, { owner: "cleo" })).toBe(403);
    expect(await statusOf(cleo, "DELETE", path)).toBe(403);
    const { data } = await ana.call("POST", `${path}/transfer`, { owner: "cleo" });
    expect(data).toMatchObject({ owner: "cleo", collaborators: ["ana", "bob"], role: "collaborator" });
    const { data: listed } = await root.get("api/v1/apps/team");
    expect(listed).toMatchObject({ published_version: 1, owner: "cleo", page_url: `${berth.url}published/team` });
  });

  it("name the field that the policy refuses, and the policy names no secret", async () => {
    await ana.call("POST", APPS, { id: "sized" });
    for (const wanted of [
      { memory_mb: 9000 },
      { cpu: 3 },
      { warm_seats: 2 },
      { audience: "public" },
      { viewer_folder: true },
      { role: "x" },
    ])
      expect(Object.keys((await ana.call("PATCH", `${APPS}/sized`, wanted)).errors)).toEqual(Object.keys(wanted));
    expect((await ana.call("POST", `${APPS}/sized/versions`, { image: "nginx" })).errors.image[0]).toMatch(
      /runs no images/,
    );

    expect(await Promise.all([ana, bob].map((one) => statusOf(one, "GET", "api/v1/openapi.json")))).toEqual([200, 403]);
    const { data } = await bob.get("api/v1/publishing");
    expect(data).toMatchObject({
      may_publish: false,
      policy: { isolated: false, memory_mb: { default: 2048, max: 8192 } },
    });
    expect(JSON.stringify(data)).not.toMatch(/hunter22|\/python/);
  });

  it("say that publishing is off", async () => {
    const script = (await startBerth()).script("ana");
    expect((await script.get("api/v1/publishing")).data).toMatchObject({ may_publish: false, policy: null });
    expect((await script.get(APPS)).message).toMatch(/proxy\.publishing\.groups/);
  });

  it("never give a variable's value back, and export a title as text", async () => {
    await ana.call("POST", APPS, { id: "export", title: "=cmd|' /C calc'!A0" });
    const path = `${APPS}/EXPORT/variables`;
    expect((await ana.call("PATCH", path, { PEM: "top\nsecret", B: "" })).data).toEqual(["B", "PEM"]);
    expect((await ana.call("PATCH", path, { B: null })).data).toEqual(["PEM"]);
    expect((await ana.call("PATCH", path, { PORT: "1" })).errors.variables[0]).toMatch(/Berth's/);
    for (const each of [path, `${APPS}/EXPORT`, `${APPS}/export`, "api/v1/events", "published/export/settings"])
      expect(await (await root.fetch(each)).text(), each).not.toMatch(/top.{1,5}secret/s);
    expect(await (await ana.fetch(`${APPS}/export`)).text()).toContain(`"'=cmd|`);
  });
});

describe("an upload", () => {
  /** Sends only the head of a request that announces a body. */
  async function announce(client, id, length) {
    const headers = client.allHeaders({ "content-type": "application/zip", "content-length": length });
    const req = request(new URL(`${APPS}/${id}/bundles`, berth.url), { method: "POST", headers });
    req.on("error", () => {}).flushHeaders();
    const [response] = await once(req, "response");
    return { status: response.statusCode, ...(await json(response).finally(() => req.destroy())) };
  }

  it("is refused before its body for its size, its sender, its type or its origin", async () => {
    await ana.call("POST", APPS, { id: "large" });
    const tooLarge = await announce(ana, "large", BUNDLE_LIMITS.packedBytes + 1);
    expect(tooLarge).toMatchObject({ status: 413, message: expect.stringContaining("1 GB") });
    expect(await announce(cleo, "large", 5e6)).toMatchObject({ status: 404 });
    expect(await announce(berth.visitor(), "large", 5e6)).toMatchObject({ status: 401 });
    expect(await upload(ana, "large", site, { headers: { "content-type": "text/plain" } })).toMatchObject({
      status: 415,
    });
    const fromElsewhere = { headers: { origin: "https://other.example" } };
    expect(await upload(ana, "large", site, fromElsewhere)).toMatchObject({ message: expect.stringMatching(/origin/) });
    expect(await upload(ana, "large", site, { query: "?type=cobol" })).toMatchObject({ status: 422 });
    expect(await upload(ana, "large", "no archive")).toMatchObject({ status: 422, code: "bad_bundle" });
    expect(await statusOf(ana, "PATCH", `${APPS}/large`, { title: "x".repeat(2 ** 20) })).toBe(413);
    expect((await ana.get(`${APPS}/large/versions`)).data).toEqual([]);
  });
});

describe("a key with limits", () => {
  it("reaches only its apps, and one for reading gets no bundle", async () => {
    await Promise.all(["mine", "other"].map((id) => publish(berth.services, id, site)));
    for (const scope of ["publish", "full"]) {
      const script = await withKey("ana", { scope, apps: ["mine", `new-${scope}`] });
      expect(await idsIn(script, APPS)).toEqual(["mine"]);
      expect(await statusOf(script, "GET", `${APPS}/other`)).toBe(404);
      expect(await statusOf(script, "POST", APPS, { id: "third" })).toBe(403);
      expect(await statusOf(script, "POST", APPS, { id: `new-${scope}` })).toBe(201);
      expect(await statusOf(script, "GET", "api/v1/keys")).toBe(403);
    }
    expect(await idsIn(await withKey("root", { scope: "publish", apps: ["mine"] }), APPS)).toEqual([]);
    const reader = await withKey("ana", { scope: "read" });
    expect(await statusOf(reader, "GET", `${APPS}/mine/versions/1`)).toBe(200);
    expect(await statusOf(reader, "GET", `${APPS}/mine/versions/1/%62undle`)).toBe(403);
    expect(await statusOf(reader, "PATCH", `${APPS}/mine`, {})).toBe(403);
  });
});

describe("an app's instances", () => {
  it("can be read and stopped by its maintainers, who are not let into them", async () => {
    await publishEcho(berth.services, "live");
    await ana.call("PATCH", `${APPS}/live`, { users: ["bob", "cleo"] });
    const [id, preview] = await Promise.all([bob.start("live"), ana.start("live.v1")]);
    const script = await withKey("ana", { scope: "publish", apps: ["live"] });
    const { data } = await script.get(`${APPS}/live/instances?sort=user`);
    expect(data).toMatchObject([
      { id: preview, preview: true },
      { id, user: "bob", version: 1, status: "Up" },
    ]);
    expect((await script.get(`${APPS}?include=instances`)).data[0].instances).toHaveLength(2);
    for (const each of [id, preview])
      expect((await script.get(`${APPS}/live/instances/${each}/logs`)).data.join()).toContain("listening");

    expect(await statusOf(ana, "GET", `api/proxy/${id}`)).toBe(403);
    expect(await statusOf(cleo, "PUT", `api/proxy/${id}/status`, { status: "Stopping" })).toBe(403);
    expect(await statusOf(cleo, "GET", `api/proxy/${id}/logs`)).toBe(403);
    expect(await statusOf(ana, "DELETE", `${APPS}/live/instances/${await ana.start("echo")}`)).toBe(404);
    expect((await script.call("DELETE", `${APPS}/live/instances/${id}`)).data.end_reason).toBe("admin");
    await bob.until(id, "Stopped");
    expect((await script.get(`${APPS}/live/usage?filter[user]=bob`)).data).toMatchObject([
      { app_id: "live", starts: 1 },
    ]);
  });

  it("show nothing of an earlier app of the same name", async () => {
    await publishEcho(berth.services, "reused");
    runtime.set("fail");
    const { id } = (await ana.requestStart("reused")).data;
    await ana.until(id, "Stopped").finally(() => runtime.clear("fail"));
    await expect.poll(() => idsIn(ana, `${APPS}/reused/failures`)).toEqual([id]);
    await expect.poll(async () => (await ana.get(`${APPS}/reused/usage`)).data).toMatchObject([{ failed_starts: 1 }]);
    expect((await ana.get("logs/reused")).text).toContain(id);

    await ana.call("DELETE", `${APPS}/reused`);
    await publish(berth.services, "reused", site, { by: "cleo" });
    for (const list of ["failures", "usage", "instances"])
      expect((await cleo.get(`${APPS}/reused/${list}`)).data).toEqual([]);
    expect(await statusOf(cleo, "GET", `${APPS}/reused/instances/${id}/logs`)).toBe(404);
    expect(await statusOf(cleo, "GET", `api/proxy/${id}/logs`)).toBe(403);
    for (const page of ["logs/reused", `logs/reused?reference=${id}`, "published/reused/instances"])
      expect(await cleo.get(page), page).toEqual({ code: 200, text: expect.not.stringMatching(/>ana\b/) });
  });

  it("leave out a deploy's job, which only admins see and stop", async () => {
    await publishEcho(berth.services, "busy");
    await addEcho(berth.services, "busy");
    runtime.set("hold");
    try {
      await ana.call("POST", `${APPS}/busy/versions/2/deploy`, {});
      await expect
        .poll(async () => (await root.get("api/v1/jobs")).data)
        .toMatchObject([{ job: "trial", published_version: 2 }]);
      const [id] = await idsIn(root, "api/v1/jobs");
      for (const page of ["admin", `admin/instances/${id}`])
        expect((await root.get(page)).text).toContain("Trial of busy, version 2");
      expect(await idsIn(ana, `${APPS}/busy/instances`)).toEqual([]);
      expect(await statusOf(ana, "GET", `api/proxy/${id}/logs`)).toBe(403);
      expect((await root.get("api/v1/usage?filter[app_id]=busy")).data).toEqual([]);
      await expect.poll(async () => (await ana.get(`${APPS}/busy/versions/2`)).data.status).toBe("starting");
      await root.call("DELETE", `api/v1/instances/${id}`);
      expect(await follow(ana, "busy", 2)).toMatchObject({
        status: "failed",
        failure: expect.stringContaining("root"),
      });
    } finally {
      runtime.clear("hold");
    }
  });
});
