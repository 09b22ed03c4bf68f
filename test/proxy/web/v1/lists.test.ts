import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { csvLines } from "../../../../proxy/web/v1/framework/csv.ts";
import { suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { instanceRecord } from "../../../support/instances.ts";

const cleanUps = suiteCleanUps();
const formula = '=HYPERLINK("x")';
const users = ["ana", "Anabel", "bob", "Lee, Cy", "!odd", formula];
let berth;
let admin;

beforeAll(async () => {
  berth = await startBerth({ server: { servlet: { "context-path": "/apps" } } }, { cleanUp: cleanUps.add });
  admin = berth.script("root");
  for (const [index, user] of users.entries()) {
    const fields = { user, appId: index % 2 ? "gone" : "echo", createdAt: Date.now() - 10_000 * (index + 1) };
    await berth.services.store.instances.create(instanceRecord(fields));
  }
});
afterAll(cleanUps.run);

const list = (query) => admin.get(`api/v1/instances?${query}`);

describe("a list", () => {
  it.each([
    ["", users],
    ["filter[user]=", users],
    ["filter[user]=ana", ["ana"]],
    ["filter[user]=ana,bob", ["ana", "bob"]],
    ["filter[user]=ana&filter[user]=bob", ["ana", "bob"]],
    ["filter[user]=~ANA", ["ana", "Anabel"]],
    ["filter[user]=!~a,!bob", ["Lee, Cy", "!odd", formula]],
    ["filter[user]=~ana,!ana", ["Anabel"]],
    ["filter[user]=~ana&filter[app_id]=gone", ["Anabel"]],
    ["filter[user]=Lee\\, Cy,\\!odd", ["Lee, Cy", "!odd"]],
    ["search=BOB echo", ["bob"]],
    ["sort=app_id,-user&filter[user]=~a,~b", ["bob", "ana", "Anabel"]],
    ["sort=created_at&page[size]=2&page[number]=2", ["Lee, Cy", "bob"]],
    ["page[number]=2", []],
  ])("answers ?%s", async (query, expected) => {
    expect((await list(query)).data.map(({ user }) => user)).toEqual(expected);
  });

  it("links its pages, or leaves paging out", async () => {
    const first = await list("page[size]=4");
    expect(first.meta).toEqual({ total: 6, page_size: 4, page_number: 1, page_count: 2 });
    const second = await admin.get(first.links.next);
    expect(second).toMatchObject({ data: { length: 2 }, links: { next: null } });
    expect(await list("page[omit]=TRUE&page[size]=1")).toEqual({ code: 200, data: [...first.data, ...second.data] });
  });

  it("includes related records", async () => {
    const { data } = await list("include=app&page[size]=2");
    expect(data).toMatchObject([{ app: { id: "echo", running: 3, earlier_revision: 3 } }, { app: null }]);
    expect((await admin.get("api/v1/apps?include=instances")).data[0].instances).toHaveLength(3);
  });

  it("names every wrong parameter", async () => {
    const { code, errors } = await list("filter[usr]=a&sort=age&include=x&page[size]=0");
    expect(code).toBe(422);
    expect(Object.keys(errors).sort()).toEqual(["filter[usr]", "include", "page[size]", "sort"]);
    expect(errors["filter[usr]"][0]).toContain("filter[user]");
    for (const period of ["from=2026-02-30", "from=soon", "from=2026-02-02&to=2026-02-01"]) {
      expect(await admin.get(`api/v1/events?${period}`)).toMatchObject({ code: 422, errors: { from: { length: 1 } } });
    }
  });

  it("exports CSV in which formulas are text, and JSON", async () => {
    const response = await admin.fetch("api/v1/instances/export?filter[user]=~link");
    expect(response.headers.get("content-disposition")).toBe('attachment; filename="berth-instances.csv"');
    const [header, row, rest] = (await response.text()).split("\r\n");
    expect(header).toMatch(/^id,app_id,app_name,user,/);
    expect(row).toContain(`,"'=HYPERLINK(""x"")",`);
    expect(rest).toBe("");
    expect(await (await admin.fetch("api/v1/instances/export?format=json")).json()).toEqual((await list("")).data);
  });

  it.each(["=1", "+1", "-1", "@a", "\t1", "\r1", "  =1", "＝1"])("guards the cell %j", (text) => {
    expect([...csvLines(["a", "b", "c"], [{ a: text, b: -1, c: null }])].join("")).toBe(`a,b,c\r\n"'${text}",-1,\r\n`);
  });
});

describe("the API's door", () => {
  it("is shut to all but admins, on every route but those of users' own keys, quota and published apps", async () => {
    const { paths, servers } = await admin.get("api/v1/openapi.json");
    expect(servers).toEqual([{ url: "/apps/api/v1" }]);
    const routes = Object.entries(paths)
      .filter(([path]) => !/^\/(keys|quota|publishing|published-apps)/.test(path))
      .flatMap(([path, methods]) => Object.keys(methods).map((one) => [one, path]));
    for (const [method, path] of [...routes, ["get", "/openapi.json"]]) {
      // A new name each time, since guesses at one name are throttled.
      const callers = [berth.visitor(), berth.script(method + path, "wrong"), berth.script("ana")];
      const replies = await Promise.all(callers.map((caller) => caller.call(method.toUpperCase(), `api/v1${path}`)));
      expect(
        replies.map(({ code }) => code),
        path,
      ).toEqual([401, 401, 403]);
    }
  });

  it("is shut to visitors where nobody signs in", async () => {
    const open = await startBerth({ proxy: { authentication: "none" } });
    const visitor = open.visitor();
    await visitor.fetch("");
    expect((await visitor.get("api/v1/instances")).code).toBe(401);
  });

  it("refuses unknown routes, methods and bodies in its own words", async () => {
    expect(await admin.get("api/v1/nothing")).toMatchObject({ code: 404, message: expect.stringContaining("openapi") });
    const put = await admin.fetch("api/v1/instances", { method: "PUT" });
    expect([put.status, put.headers.get("allow")]).toEqual([405, "GET, POST"]);
    const post = async (type, body) => {
      const response = await admin.fetch("api/v1/instances", {
        method: "POST",
        headers: { "content-type": type },
        body,
      });
      return [response.status, typeof (await response.json()).message];
    };
    expect(await post("text/plain", '{"app_id":"echo","user":"ana"}')).toEqual([415, "string"]);
    expect(await post("application/json", "{")).toEqual([400, "string"]);
    expect(await post("application/json", " ".repeat(1024 * 1024 + 1))).toEqual([413, "string"]);
  });
});
