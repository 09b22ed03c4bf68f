import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, expectEnded, suiteCleanUps } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let berth, ana, bob, root;

beforeAll(async () => {
  const specs = [
    echoApp("echo", {
      "display-name": "Echo",
      "max-instances": -1,
      "custom-app-details": [
        { name: "Owner", value: "#{proxy.userId}" },
        { name: "Broken", value: "#{proxy.getRuntimeValue('NONE')}" },
      ],
    }),
    echoApp("sales", { "access-groups": "sales" }),
    echoApp("slow", { "container-env": { ECHO_START_DELAY_MS: 600_000 } }),
    { id: "link", "external-url": "https://example.org/" },
  ];
  const keys = { server: { servlet: { "context-path": "/berth" } }, proxy: { specs, "realm-id": "test" } };
  berth = await startBerth(keys, { cleanUp: cleanUps.add });
  [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => berth.signIn(name)));
});
afterAll(cleanUps.run);

const forbidden = { code: 403, status: "fail", data: "forbidden" };
const gone = { code: 410, status: "fail", data: "app_stopped_or_non_existent" };

describe("apps", () => {
  it("lists those that the caller may use, in the file's order", async () => {
    expect((await ana.get("api/proxyspec")).data.map(({ id }) => id)).toEqual(["echo", "slow", "link"]);
    expect((await bob.get("api/proxyspec/")).data.map(({ id }) => id)).toEqual(["echo", "sales", "slow", "link"]);
    expect((await ana.get("api/proxyspec/echo")).data).toEqual({
      id: "echo",
      displayName: "Echo",
      description: null,
      logoWidth: null,
      logoHeight: null,
      logoStyle: null,
      logoClasses: null,
    });
  });

  it.each(["sales", "absent"])("answers alike for %s, on every route, to admins too", async (app) => {
    for (const client of [ana, root]) {
      expect(await client.get(`api/proxyspec/${app}`)).toEqual(forbidden);
      expect(await client.requestStart(app)).toEqual(forbidden);
      expect(await client.call("POST", `api/proxy/${app}`)).toEqual(forbidden);
      expect(await client.get(`app_direct/${app}/`)).toEqual(forbidden);
    }
  });

  it("does not start a link", async () => {
    expect(await ana.requestStart("link")).toEqual(forbidden);
  });
});

describe("an instance", () => {
  it("goes from New to Up to Stopped, in ShinyProxy's JSON", async () => {
    const { code, data: fresh } = await ana.requestStart("echo", "_", { timezone: "Europe/Lisbon" });
    const { id } = fresh;
    expect(code).toBe(200);
    expect(fresh).toMatchObject({ status: "New", startupTimestamp: 0, targetId: null, containers: [] });

    const { data: up } = await ana.get(`api/proxy/${id}/status?watch=true&timeout=60`);
    expect(up).toEqual({
      id,
      status: "Up",
      startupTimestamp: expect.any(Number),
      createdTimestamp: fresh.createdTimestamp,
      userId: "ana",
      specId: "echo",
      displayName: "Echo",
      containers: [{ index: 0, id: expect.any(String), runtimeValues: { SHINYPROXY_CONTAINER_INDEX: 0 } }],
      targetId: id,
      runtimeValues: {
        SHINYPROXY_PUBLIC_PATH: `/berth/app_proxy/${id}/`,
        SHINYPROXY_APP_INSTANCE: "_",
        SHINYPROXY_WEBSOCKET_RECONNECTION_MODE: "None",
        SHINYPROXY_FORCE_FULL_RELOAD: false,
        SHINYPROXY_TRACK_APP_URL: false,
        SHINYPROXY_DISPLAY_NAME: "Echo",
        SHINYPROXY_INSTANCE: expect.stringMatching(/^[0-9a-f]{40}$/),
        SHINYPROXY_CREATED_TIMESTAMP: String(fresh.createdTimestamp),
        SHINYPROXY_HEARTBEAT_TIMEOUT: 60_000,
        SHINYPROXY_MAX_LIFETIME: -1,
        SHINYPROXY_USER_TIMEZONE: "Europe/Lisbon",
      },
    });
    expect((await ana.get("api/proxy")).data).toContainEqual(up);
    expect((await ana.get(`api/proxy/${id}/details`)).data).toEqual([
      { name: "Owner", description: null, value: "ana" },
    ]);
    const { env, pid } = await ana.get(`app_proxy/${id}/info`);
    expect(env).toMatchObject({
      SHINYPROXY_USERNAME: "ana",
      SHINYPROXY_USERGROUPS: "ANALYSTS",
      SHINYPROXY_PUBLIC_PATH: `/berth/app_proxy/${id}/`,
      SHINYPROXY_REALM_ID: "test",
    });

    expect(await ana.stop(id)).toEqual({ code: 200, status: "success", data: null });
    const { data: stopped } = await ana.get(`api/proxy/${id}/status?watch=true&timeout=60`);
    expect(stopped).toMatchObject({ id, status: "Stopped", userId: null, createdTimestamp: 0, runtimeValues: {} });
    await expectEnded(pid);
    expect((await ana.stop(id)).data).toBe("Cannot stop proxy because it is already stopped");
    expect(await ana.get(`api/proxy/${id}`)).toEqual(forbidden);
    expect(await ana.get(`app_proxy/${id}/`)).toEqual(gone);
    expect(await ana.call("POST", `heartbeat/${id}`)).toEqual(gone);

    const about = `[user=ana proxyId=${id} specId=echo]`;
    for (const text of ["Starting proxy", "Proxy activated", "Proxy being stopped by user ana", "Proxy released"]) {
      expect(berth.log()).toContain(`${about} ${text}\n`);
    }
  });

  it("is its owner's alone, though an admin sees it listed and may stop it", async () => {
    const id = await ana.start("echo", "private");
    for (const other of [bob, root]) {
      expect(await other.get(`api/proxy/${id}`)).toEqual(forbidden);
      expect((await other.get(`api/proxy/${id}/status`)).data).toMatchObject({ status: "Stopped", userId: null });
      expect((await other.get("api/proxy")).data).toEqual([]);
      expect(await other.get(`heartbeat/${id}`)).toEqual(gone);
      expect(await other.get(`api/proxy/${id}/details`)).toEqual(gone);
    }
    expect(await bob.stop(id)).toEqual(forbidden);
    expect(await bob.get(`api/proxy/${id}/progress`)).toEqual(forbidden);
    expect(await bob.get("admin/data")).toMatchObject({ code: 410, data: "shinyproxy_authentication_required" });
    expect((await root.get("admin/data")).data).toContainEqual(
      expect.objectContaining({ proxyId: id, userId: "ana", instanceName: "private", heartbeatTimeout: "0:01:00" }),
    );

    await root.stop(id);
    expect((await ana.until(id, "Stopped")).end).toMatchObject({ reason: "admin" });
    expect(berth.log()).toContain(`proxyId=${id} specId=echo] Proxy being stopped by user root`);
  });

  it("can be started, reached and stopped by a script", async () => {
    const script = berth.script("bob");
    const { code, data } = await script.call("POST", "api/proxy/sales");
    expect([code, data.status]).toEqual([201, "Up"]);
    expect(data.runtimeValues.SHINYPROXY_PUBLIC_PATH).toBe(`/berth/api/route/${data.id}/`);
    expect((await script.get(`api/route/${data.id}/x?y=1`)).url).toBe("/x?y=1");
    expect((await root.get("admin/data")).code).toBe(200);
    await script.stop(data.id);
    expect((await script.until(data.id, "Stopped")).end.reason).toBe("api");
    expect(script.cookies.size).toBe(0);
  });

  it("tells its last heartbeat", async () => {
    const id = await ana.start("echo", "beats");
    expect((await ana.get(`heartbeat/${id}`)).data).toEqual({ lastHeartbeat: null, heartbeatRate: 10_000 });
    const before = Date.now();
    await ana.call("POST", `heartbeat/${id}`);
    expect((await ana.get(`heartbeat/${id}`)).data.lastHeartbeat).toBeGreaterThanOrEqual(before);
  });

  it("can be stopped while it starts", async () => {
    const { id } = (await ana.requestStart("slow")).data;
    await expect.poll(() => ana.progress(id)).toMatchObject({ phase: "starting" });
    expect(await ana.get(`app_proxy/${id}/`)).toEqual(gone);
    expect((await ana.call("POST", `heartbeat/${id}`)).code).toBe(200);
    expect((await ana.get(`api/proxy/${id}/status?watch=true&timeout=5`)).data).toMatch(/between 10 and 60/);
    await ana.stop(id);
    await ana.until(id, "Stopped");
    expect((await berth.services.backend.list()).map((container) => container.id)).not.toContain(id);
  });

  it("cannot be paused or resumed", async () => {
    const id = await ana.start("echo", "unpausable");
    const ask = async (status) => Object.values(await ana.call("PUT", `api/proxy/${id}/status`, { status })).join(" ");
    expect(await ask("Pausing")).toMatch(/^400 fail Berth cannot pause/);
    expect(await ask("Resuming")).toBe(
      "400 fail Cannot resume proxy because it is not in Paused status (status is Up)",
    );
    await ana.stop(id);
    await ana.until(id, "Stopped");
    expect(await ask("Pausing")).toBe("400 fail Cannot pause proxy because it is not in Up status (status is Stopped)");
  });

  it("needs a name that is well formed and free", async () => {
    await ana.start("echo", "taken");
    expect((await ana.requestStart("echo", "taken")).data).toMatch(/already have an instance/);
    for (const name of ["%3Cb%3E", "a%20b", "x".repeat(65)]) {
      expect(await ana.requestStart("echo", name)).toMatchObject({ code: 400, data: expect.stringMatching(/1 to 64/) });
    }
  });
});

describe("a bad request", () => {
  const post = async (body, type = "application/json") => {
    const response = await ana.fetch("app_i/echo/bad", { method: "POST", body, headers: { "content-type": type } });
    return [response.status, (await response.json()).data];
  };

  it("is refused by name", async () => {
    expect(await post("{")).toEqual([400, "request body missing or invalid"]);
    expect(await post('{"parameters":[1]}')).toEqual([400, "request body missing or invalid"]);
    expect(await post("a=b", "text/plain")).toEqual([415, "Unsupported Media Type"]);
    expect(await post(`"${"x".repeat(1024 * 1024)}"`)).toEqual([413, expect.stringContaining("1 MB")]);
    expect(await ana.call("DELETE", "api/proxyspec")).toEqual({
      code: 405,
      status: "fail",
      data: "method not allowed",
    });
    expect(await ana.get("api/nothing")).toEqual({ code: 404, status: "error", data: "not found" });
  });

  it("gets a page in a browser", async () => {
    const response = await ana.fetch("nothing", { headers: { accept: "text/html" } });
    expect([response.status, response.headers.get("content-type")]).toEqual([404, expect.stringMatching(/html/)]);
  });
});

it("sends the bare context path to the app list, and reports health on the management port", async () => {
  expect((await ana.fetch("/berth")).headers.get("location")).toBe("/berth/");
  for (const path of ["health", "health/liveness", "health/readiness"]) {
    const response = await fetch(`http://127.0.0.1:${berth.managementPort}/actuator/${path}`);
    expect(await response.json()).toEqual({
      status: "UP",
      ...(path === "health" && { groups: ["liveness", "readiness"] }),
    });
  }
});
