import { Liquid } from "liquidjs";
import { expect, it, onTestFinished, vi } from "vitest";
import { renderInSlices } from "../../../../proxy/web/core/render-in-slices.ts";

const templates = {
  list: '{% for app in apps %}{% render "card", app: app %}{% endfor %}',
  card: "<li>{{ app.name | upcase }}</li>",
  broken: '{% for app in apps %}{% render "absent" %}{% endfor %}',
};
const engine = new Liquid({ templates, outputEscape: "escape", cache: true, relativeReference: false });

it("gives the page that Liquid gives, and lets other work in while it does", async () => {
  let rendered = 0;
  const now = vi.spyOn(performance, "now").mockImplementation(() => rendered);
  onTestFinished(() => now.mockRestore());
  const globals = { apps: Array(2000).fill({ name: () => `<app ${rendered++}>` }) };
  let renderedBefore;
  setImmediate(() => (renderedBefore = rendered));
  const page = await renderInSlices(engine, "list", globals);
  expect(renderedBefore).toBeLessThan(2000);
  rendered = 0;
  expect(page).toBe(engine.renderFileSync("list", {}, { globals }));
});

it("fails as Liquid does, with the place in the template", async () => {
  await expect(renderInSlices(engine, "broken", { apps: [1] })).rejects.toThrow(/absent.*file:broken, line:1/);
});
