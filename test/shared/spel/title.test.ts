import { expect, it } from "vitest";
import { startBerth } from "../../support/in-process.ts";

it("lets the title read the app on its page, and only there", async () => {
  const berth = await startBerth({ proxy: { title: "#{userId} in #{proxySpec?.id ?: 'the list'}" } });
  const ana = await berth.signIn();
  expect(await (await ana.fetch("app/echo")).text()).toContain("ana in echo");
  expect(await (await ana.fetch("")).text()).toContain("ana in the list");
});
