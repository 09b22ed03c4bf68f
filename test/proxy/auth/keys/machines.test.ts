import { once } from "node:events";
import { get } from "node:http";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { digest } from "../../../../shared/base/digest.ts";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { Client, roundTrip } from "../../../support/client.ts";
import { appsOf } from "../../../support/identity/sign-in.ts";
import { startBerth } from "../../../support/in-process.ts";
import { rawRequest } from "../../../support/raw-request.ts";

const cleanUps = suiteCleanUps();
const seats = { public: true, "minimum-seats-available": 1 };
const specs = [
  echoApp(),
  echoApp("analysis", { "access-groups": "analysts" }),
  echoApp("predict", seats),
  echoApp("fresh", { ...seats, "allow-container-re-use": false }),
  echoApp("inside", { "minimum-seats-available": 0 }),
];
let berth;
let root;

beforeAll(async () => {
  const proxy = { specs, "allow-transfer-app": true };
  berth = await startBerth({ server: { "forward-headers-strategy": "native" }, proxy }, { cleanUp: cleanUps.add });
  root = berth.script("root");
});
afterAll(cleanUps.run);

const holding = (token) => new Client(berth.url, { authorization: `Bearer ${token}` });
const ask = (by, more) => by.call("POST", "api/v1/keys", { name: "job", ...more });
const keyOf = async (by, more) => holding((await ask(by, more)).data.token);
const addAccount = (name, groups = []) => root.call("POST", "api/v1/users", { name, kind: "service", groups });

describe("a service account", () => {
  it("opens what its groups may, under its own name, and follows their changes", async () => {
    await addAccount("nightly", ["analysts"]);
    const script = await keyOf(root, { user: "nightly" });
    expect((await script.get("app_direct/analysis/")).headers["x-sp-userid"]).toBe("nightly");
    expect((await script.get("api/v1/about")).code).toBe(403);
    expect((await script.get("api/v1/keys")).data).toMatchObject([{ user: "nightly", created_by: "root" }]);

    await expect.poll(async () => (await root.get("api/v1/users/nightly")).data.last_seen_at).not.toBeNull();

    const closed = once(await script.socket("app_direct/analysis/"), "close");
    await root.call("PATCH", "api/v1/users/nightly", { groups: [] });
    await closed;
    expect(await appsOf(script)).not.toContain("analysis");
  });

  it("has no password, and leaves no key to a successor of its name", async () => {
    await addAccount("etl");
    const script = await keyOf(root, { user: "etl" });
    expect((await berth.script("etl", "").get("api/proxy")).code).toBe(401);
    expect((await root.call("DELETE", "api/v1/users/etl")).code).toBe(200);
    expect((await addAccount("etl", ["admins"])).code).toBe(201);
    expect((await script.get("api/proxy")).code).toBe(401);
  });

  it("gets keys only from an admin who has just proved who they are", async () => {
    await addAccount("ci", ["admins"]);
    const adminsKey = await keyOf(root, { user: "ci" });
    for (const by of [berth.script("ana"), await berth.signIn("root"), adminsKey]) {
      expect((await ask(by, { user: "ci" })).code).toBe(403);
    }
    expect(await ask(root, { user: "ana" })).toMatchObject({ code: 422, errors: { user: [expect.any(String)] } });
    const tab = { "sec-fetch-dest": "document" };
    expect((await rawRequest(await berth.signIn("ana"), "GET", "keys/new?for=ci", tab)).status).toBe(403);
    expect((await rawRequest(await berth.signIn("root"), "GET", "keys/new?for=ana", tab)).status).toBe(403);
  });

  it.each([
    ["Ana", 409],
    ["a b", 422],
    ["../x", 422],
  ])("cannot be called %s", async (name, code) => {
    expect((await addAccount(name)).code).toBe(code);
  });
});

describe("a key with limits", () => {
  it("uses only its apps, even when its owner is an admin who runs others", async () => {
    const other = await root.start("inside");
    const script = await keyOf(root, { apps: ["echo"] });
    expect(await appsOf(script)).toEqual(["echo"]);
    expect(await roundTrip(await script.socket("app_direct/echo/"), "hi")).toBe("hi");
    const { data: own } = await script.get("api/proxy");
    expect(own.map(({ specId }) => specId)).toEqual(["echo"]);

    for (const path of ["app_direct/inside/", `api/route/${other}/`, `api/proxy/${other}/logs`, "api/v1/keys"]) {
      expect((await script.get(path)).code, path).toBe(403);
    }
    expect((await script.get("app_direct/inside/")).message).toContain("only for echo");
    expect((await script.stop(other)).code).toBe(403);
    expect((await script.call("PUT", `api/proxy/${own[0].id}/user%49d`, { userId: "bob" })).code).toBe(403);
    expect((await script.stop(own[0].id)).code).toBe(200);
  });

  it("for reading changes nothing and reaches no app, however the path is spelt", async () => {
    const script = await keyOf(root, { scope: "read" });
    expect((await script.get("api/v1/users")).code).toBe(200);
    const refused = await script.call("PATCH", "api/v1/users/bob", { blocked: true });
    expect(refused).toMatchObject({ code: 403, message: expect.stringContaining("only for reading") });
    for (const path of [
      "/app_direct/echo/",
      "/api/v1/../../keys",
      "/api/v1/%2e%2e/%2E%2e/keys",
      "/api/v1/..\\..\\keys",
    ]) {
      const [reply] = await once(
        get({ host: "127.0.0.1", port: berth.port, path, headers: script.headers }),
        "response",
      );
      expect([400, 403], path).toContain(reply.resume().statusCode);
    }
    await expect(script.socket("app_direct/echo/")).rejects.toThrow("403");
    await expect
      .poll(async () => (await root.get(`api/v1/events?search=${refused.reference}`)).data)
      .toMatchObject([{ type: "refused", user: "root", reason: "key_scope" }]);
  });

  it("names only apps that its owner may use, unless they are yet to be published", async () => {
    const bob = berth.script("bob");
    for (const apps of [["analysis"], ["missing"], []]) expect((await ask(bob, { apps })).code).toBe(422);
    const made = await ask(bob, { apps: ["missing"], scope: "publish" });
    expect(made.data).toMatchObject({ scope: "publish", apps: ["missing"] });
  });

  it("does not have the hash that an earlier release would take for a key without limits", async () => {
    for (const [scope, isTaken] of Object.entries({ full: true, read: false })) {
      const { id, token } = (await ask(berth.script("ana"), { scope })).data;
      expect((await berth.services.callers.keys.get(id)).hash === digest(token)).toBe(isTaken);
    }
  });
});

describe("a client without cookies", () => {
  const call = (path, headers = {}, init = {}) => fetch(berth.url + path, { redirect: "manual", headers, ...init });

  it("calls a public app on shared seats, and any number of them take no more", async () => {
    const from = (index) => ({ "x-forwarded-for": `203.0.113.${index}` });
    const replies = await Promise.all(
      Array.from({ length: 30 }, (_, index) => call("app_direct/predict/x", from(index))),
    );
    expect(new Set(replies.map(({ status, headers }) => `${status} ${headers.get("set-cookie")}`))).toEqual(
      new Set(["200 null"]),
    );
    expect((await call("app_direct/predict/x", {}, { method: "POST", body: "{}" })).status).toBe(200);
    expect(await roundTrip(await berth.visitor().socket("app_direct/predict/"), "hi")).toBe("hi");
    const { data } = await root.get("api/v1/instances?filter[app_id]=predict");
    expect(data).toMatchObject([{ user: "predict:clients-1" }]);
    expect((await call(`api/proxy/${data[0].id}/status`, {}, { method: "PUT" })).status).toBe(410);
  });

  it("passes on a token that is the app's own, and not one that Berth refuses", async () => {
    const own = await (await call("app_direct/predict/", { authorization: "Bearer the-apps" })).json();
    expect(own.headers.authorization).toBe("Bearer the-apps");
    expect((await call("app_direct/predict/", { authorization: "Bearer berth_key_wrong" })).status).toBe(401);
  });

  it.each([
    ["a browser's page", "app_direct/predict/", { accept: "text/html" }, 307],
    ["an app whose containers are for one user", "app_direct/fresh/", {}, 307],
    ["a name of its choice", "app_direct_i/predict/mine/", {}, 307],
    ["an app that is not public", "app_direct/inside/", {}, 302],
  ])("gets no shared seat for %s", async (_, path, headers, status) => {
    expect((await call(path, headers)).status).toBe(status);
  });
});
