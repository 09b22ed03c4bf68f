import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchHeadlessShell, pageOf, review, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

const valueOfParameter = (id) => `#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('${id}')}`;

const parameters = {
  definitions: [
    {
      id: "size",
      "display-name": "Size",
      description: "Larger ones <b>start more slowly</b>.",
      "default-value": "raw-small",
      "value-names": ["Small", "Large", "Huge"].map((name) => ({ name, value: `raw-${name.toLowerCase()}` })),
    },
    { id: "memory", "display-name": "Memory", "default-value": 8 },
  ],
  "value-sets": [
    { values: { size: ["raw-small"], memory: [4, 8] } },
    { values: { size: ["raw-large"], memory: [16, 32] } },
    { values: { size: ["raw-huge"], memory: [64] }, "access-control": { groups: ["admins"] } },
  ],
};

// Like many such forms, it does not stop its own submission.
const template = `
<h2>For {{ userName }}: {{ parameterAllowedCombinations | json }}</h2>
<form id="mine">
  {% for name in parameterValues.memory %}
    <div class="radio"><label><input type="radio" name="memory" value="{{ name }}"> {{ name }} GB</label></div>
  {% endfor %}
  <div class="form-group"><button type="submit" class="btn btn-default btn-success">Go</button></div>
</form>
<script>
  document.getElementById("mine").addEventListener("submit", function () {
    Shiny.app.startAppWithParameters({ size: "Large", memory: document.querySelector(":checked").value });
  });
</script>`;

describeWith({ chromium: chromiumPath }, "app parameters", () => {
  const cleanUps = suiteCleanUps();
  let browser, ana;

  beforeAll(async () => {
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
    const env = { "container-env": { CHOICE: `${valueOfParameter("size")}/${valueOfParameter("memory")}` } };
    const specs = [
      echoApp("form", { ...env, "display-name": "Risk model", parameters }),
      echoApp("custom", { ...env, parameters: { ...parameters, template } }),
      echoApp("thymeleaf", { parameters: { ...parameters, template: '<p th:field="x">Old</p>' } }),
    ];
    ana = await (await startBerth({ proxy: { specs } }, { cleanUp: cleanUps.add })).signIn();
  });
  afterAll(cleanUps.run);

  async function choiceOf(page) {
    await shows(appFrame(page), "socket open");
    return (await ana.get(`app_proxy/${await page.evaluate("Shiny.app.runtimeState.proxy.id")}/x`)).env.CHOICE;
  }

  it("starts from the defaults, offers only valid combinations, and never shows a raw value", async () => {
    const page = await pageOf(browser, ana);
    const offered = (label) => page.getByLabel(label).locator("option:enabled").allTextContents();
    const source = await (await page.goto("app/form")).text();
    expect(source).not.toMatch(/raw-|Huge/);
    expect(await page.getByLabel("Memory").inputValue()).toBe("8");
    expect([await offered("Size"), await offered("Memory")]).toEqual([
      ["Small", "Large"],
      ["4", "8"],
    ]);
    await review(page, "parameters");

    await page.getByLabel("Size").selectOption("Large");
    expect([await page.getByLabel("Memory").inputValue(), await offered("Memory")]).toEqual(["", ["16", "32"]]);
    await page.getByLabel("Memory").selectOption("32");
    await page.getByRole("button", { name: "Start", exact: true }).click();
    expect(await choiceOf(page)).toBe("raw-large/32");

    expect(await (await page.reload()).text()).not.toContain("raw-");
    await page.getByRole("button", { name: "App details" }).click();
    await shows(page.locator(".facts"), /^Large$/);
    expect(await page.content()).not.toContain("raw-");
  });

  it("runs a custom template, and keeps it on the page when the server refuses", async () => {
    const page = await pageOf(browser, ana);
    const choose = (label) =>
      page
        .getByLabel(label)
        .check()
        .then(() => page.getByRole("button", { name: "Go" }).click());
    await page.goto("app/custom");
    await shows(page, "For ana: [[1,1],[1,2],[2,3],[2,4]]");
    await choose("4 GB");
    await shows(page, "Provided parameter values are not allowed");
    await review(page, "custom-form");
    await choose("16 GB");
    expect(await choiceOf(page)).toBe("raw-large/16");
  });

  it("uses the built-in form in place of one that is not supported", async () => {
    expect((await ana.get("app/thymeleaf")).text).toContain("default-parameter-form");
  });
});
