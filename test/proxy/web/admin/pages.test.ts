import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { instanceRecord } from "../../../support/instances.ts";

const cleanUps = suiteCleanUps();
const pages = ["", "/failures", "/apps", "/usage", "/resources", "/events", "/api", "/about"];
let berth;
let admin;

beforeAll(async () => {
  const specs = Array.from({ length: 1000 }, (_, index) => echoApp(`app-${index}`));
  berth = await startBerth({ proxy: { specs } }, { cleanUp: cleanUps.add });
  admin = await berth.signIn("root");
});
afterAll(cleanUps.run);

const page = async (path) => (await admin.fetch(`admin${path}`)).text();
const rowsIn = (html) => html.match(/<tr id="row-/g)?.length;

it.each(pages)("shows /admin%s to admins only", async (path) => {
  const callers = [admin, berth.script("ana"), berth.visitor()];
  const replies = await Promise.all(callers.map((caller) => caller.fetch(`admin${path}`)));
  expect(replies.map(({ status }) => status)).toEqual([200, 403, 302]);
});

it("says so when an instance is not known", async () => {
  expect((await admin.fetch("admin/instances/nope")).status).toBe(404);
});

it("pages through 1,000 apps, whatever the address asks for", async () => {
  expect(rowsIn(await page("/apps"))).toBe(50);
  expect(await page("/apps?page[number]=99&sort=__proto__")).toContain("951–1,000 of 1,000");
  expect(await page("/apps?page[number]=x&sort=-name")).toMatch(/row-app-999.*row-app-950/s);
  expect(rowsIn(await page("/apps?search=app-77"))).toBe(11);
});

it("reads a long list of instances once for all who watch it, and again after a stop", async () => {
  const { instances } = berth.services.store;
  const records = Array.from({ length: 10_000 }, (_, index) => instanceRecord({ user: `user-${index}` }));
  await instances.create(records[0]);
  berth.services.background.stopRepeating();
  const listing = vi.spyOn(instances, "listCurrent").mockResolvedValue(records);
  vi.setSystemTime(Date.now());
  cleanUps.add(() => vi.useRealTimers());
  cleanUps.add(() => listing.mockRestore());

  expect(await page("")).toContain("1–50 of 10,000");
  expect(rowsIn(await page("?search=user-999"))).toBe(11);
  expect(listing).toHaveBeenCalledTimes(1);
  await admin.call("DELETE", `api/v1/instances/${records[0].id}`);
  await page("");
  expect(listing).toHaveBeenCalledTimes(2);
});
