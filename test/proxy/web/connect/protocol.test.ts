// The requests of clients that cannot run here, and what no client sends. test/e2e/publishing runs the real ones.
import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { suiteCleanUps } from "../../../support/berth.ts";
import { Client } from "../../../support/client.ts";
import { bundleOf, echoRuntime, keyOf, startPublishing } from "../../../support/publishing.ts";
import { rawRequest } from "../../../support/raw-request.ts";

const cleanUps = suiteCleanUps();
let berth;
let ana;
let cleo;

const clientWith = (key) => new Client(`${berth.url}__api__/`, { authorization: `Key ${key}` });
const siteBundle = (text = "Report") => buffer(bundleOf({ "index.html": `<h1>${text}</h1>` }));

beforeAll(async () => {
  berth = await startPublishing({ runtimes: echoRuntime(cleanUps.add).runtimes }, { cleanUp: cleanUps.add });
  ana = clientWith(await keyOf(berth.services));
  cleo = clientWith(await keyOf(berth.services, "cleo"));
});
afterAll(cleanUps.run);

async function finish(client, id) {
  for (;;) {
    const task = await (await client.fetch(`v1/tasks/${id}?wait=1`)).json();
    if (task.finished) return task;
  }
}

describe("Posit Publisher's requests", () => {
  it("find the settings that it checks", async () => {
    expect(await ana.get("v1/user")).toMatchObject({
      confirmed: true,
      user_role: "publisher",
      guid: expect.any(String),
    });
    expect((await ana.get("server_settings")).license).toEqual({ "allow-apis": true });
    expect((await ana.get("v1/server_settings/python")).installations).toEqual([{ version: "3.13.0" }]);
    const others = ["applications", "scheduler", "scheduler/python-shiny"].map((name) => `server_settings/${name}`);
    for (const path of [...others, "v1/server_settings/r", "v1/server_settings/quarto"])
      expect((await ana.get(path)).code).toBe(200);
    expect((await clientWith(await keyOf(berth.services, "bob")).get("v1/user")).user_role).toBe("viewer");
  });

  it("create an app without a name, and deploy it, and cannot open it to others", async () => {
    const { guid, name } = await ana.call("POST", "v1/content", { name: "" });
    const patched = await ana.call("PATCH", `v1/content/${guid}`, {
      name: "",
      title: "Q3",
      access_type: "all",
      max_processes: 3,
    });
    expect(patched).toMatchObject({ title: "Q3", name, access_type: "acl" });
    const names = await ana.fetch(`v1/content/${guid}/environment`, {
      method: "PATCH",
      json: [{ name: "A", value: "b" }],
    });
    expect(await names.json()).toEqual(["A"]);
    expect((await ana.fetch(`../content/${guid}/`)).status).toBe(502);
    const bundle = await (
      await ana.fetch(`v1/content/${guid}/bundles`, { method: "POST", body: await siteBundle() })
    ).json();
    const { task_id } = await ana.call("POST", `v1/content/${guid}/deploy`, { bundle_id: bundle.id });
    expect(await finish(ana, task_id)).toMatchObject({ code: 0, error: "" });
    expect((await ana.fetch(`../content/${guid}/`)).status).toBe(200);
    expect((await (await berth.signIn()).fetch(`content/${guid}/`)).headers.get("location")).toBe(`/app/${name}`);
    expect((await (await berth.signIn("bob")).fetch(`content/${guid}/`)).status).toBe(404);
  });
});

describe("Quarto's requests", () => {
  it("get 401 without a key, and 409 for a name that is taken, in JSON without its content type", async () => {
    expect((await berth.visitor().fetch("__api__/v1/user")).status).toBe(401);
    const create = (client) =>
      client.fetch("v1/content", {
        method: "POST",
        body: JSON.stringify({ name: "résumé-2.0-ab12", title: "Résumé" }),
      });
    expect(await (await create(ana)).json()).toMatchObject({ name: "resume-2-0-ab12" });
    const second = await create(cleo);
    expect([second.status, (await second.json()).error]).toEqual([409, expect.stringContaining("another app's")]);
  });
});

describe("Connect's routes", () => {
  it("take no cookie or password", async () => {
    for (const client of [await berth.signIn(), berth.script()])
      expect((await client.fetch("__api__/v1/content", { method: "POST", body: '{"name":"x"}' })).status).toBe(401);
  });

  it("show of another's app only that its name is taken", async () => {
    const { guid, id } = await ana.call("POST", "v1/content", { name: "private", title: "Layoffs" });
    await ana.fetch(`v1/content/${guid}/bundles`, { method: "POST", body: await siteBundle() });
    for (const name of ["private", "echo"])
      expect(await (await cleo.fetch(`v1/content?name=${name}`)).json()).toEqual([{ name }]);
    expect((await cleo.get("applications?filter=name:private")).applications).toEqual([]);
    const paths = [
      `v1/content/${guid}`,
      `applications/${id}`,
      `v1/content/${guid}/bundles/1/download`,
      `v1/tasks/${guid}_1_0`,
    ];
    for (const path of [...paths, `../content/${guid}/`]) expect((await cleo.fetch(path)).status, path).toBe(404);
    expect((await ana.get("applications/private")).guid).toBe(guid);
    const admin = clientWith(await keyOf(berth.services, "root"));
    expect((await admin.fetch(paths[2])).status).toBe(200);
    expect((await admin.get("applications?filter=name:private")).applications).toEqual([]);
  });

  it("say why an upload is refused, to a client that sends all before it reads", async () => {
    const { guid } = await ana.call("POST", "v1/content", { name: "refused" });
    const body = Buffer.alloc(8 * 2 ** 20, "no archive");
    const send = (client) => rawRequest(client, "POST", `v1/content/${guid}/bundles`, {}, body);
    expect(await send(ana)).toMatchObject({ status: 422, text: expect.stringMatching(/archive|tar/) });
    expect(await send(cleo)).toMatchObject({ status: 404, text: expect.stringContaining("is not yours") });
    expect((await berth.services.store.published.get("refused")).versions).toEqual([]);
  });
});

describe("pairing", () => {
  const TAB = { "sec-fetch-dest": "document", "sec-fetch-site": "same-origin", accept: "text/html" };

  async function offer() {
    const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    const token = `T${crypto.randomUUID()}`;
    const public_key = publicKey.export({ format: "der", type: "spki" }).toString("base64");
    const { token_claim_url: link } = await berth
      .visitor()
      .call("POST", "__api__/tokens", { token, public_key, user_id: 0 });
    async function signed(method, path, body = "", { sent = body, date = new Date().toUTCString(), as = path } = {}) {
      const checksum = createHash("md5").update(body).digest("base64");
      const signature = sign("sha1", Buffer.from([method, `/__api__/${as}`, date, checksum].join("\n")), privateKey);
      const headers = {
        date,
        "x-auth-token": token,
        "x-content-checksum": checksum,
        "x-auth-signature": signature.toString("base64"),
      };
      const { status, text } = await rawRequest(berth.visitor(), method, `__api__/${path}`, headers, sent);
      return { status, ...JSON.parse(text) };
    }
    return { link, signed };
  }

  async function approve(link, name, password = `${name}-secret`) {
    const user = await berth.signIn(name);
    const form = await rawRequest(user, "GET", link, TAB);
    const permit = /name="permit" value="([^"]+)"/.exec(form.text)?.[1];
    return permit
      ? rawRequest(user, "POST", link, TAB, String(new URLSearchParams({ permit, password, name: "Laptop" })))
      : form;
  }

  it("opens nothing until a publisher approves it with their password, or once its key is revoked", async () => {
    const { link, signed } = await offer();
    expect((await approve(link, "bob")).status).toBe(403);
    expect((await approve(link, "ana", "wrong")).status).toBe(400);
    expect((await rawRequest(await berth.signIn(), "GET", link, { "sec-fetch-dest": "iframe" })).status).toBe(403);
    expect((await signed("GET", "users/current")).status).toBe(401);
    expect((await approve(link, "ana")).text).toContain("is connected");
    await approve(link, "cleo");
    expect(await signed("GET", "users/current")).toMatchObject({ status: 200, username: "ana" });

    const { keys } = berth.services.callers;
    await keys.revoke(
      (await keys.of()).find(({ name }) => name === "Laptop"),
      { name: "ana" },
    );
    expect(await signed("GET", "users/current")).toMatchObject({
      status: 401,
      error: expect.stringContaining("revoked"),
    });
  });

  it("holds a request to its path, its date and its body", async () => {
    const { link, signed } = await offer();
    await approve(link, "ana");
    expect((await signed("GET", "applications", "", { as: "users/current" })).error).toContain("signature");
    expect(
      (await signed("GET", "users/current", "", { date: new Date(Date.now() - 600_000).toUTCString() })).error,
    ).toContain("clock");
    expect((await signed("POST", "applications", '{"name":"a1"}', { sent: '{"name":"a2"}' })).error).toContain(
      "not the one",
    );
    const { id } = await signed("POST", "applications", '{"name":"signed"}');
    const [bundle, other] = [await siteBundle(), await siteBundle("Other")];
    expect((await signed("POST", `applications/${id}/upload`, bundle, { sent: other })).error).toContain("not the one");
    expect(await signed("POST", `applications/${id}/upload`, bundle)).toMatchObject({ status: 200, id: 1 });
  });
});
