import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchHeadlessShell, pageOf, review, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { startRelay } from "../../support/network-cut.ts";
import { describeWith, findProgram } from "../../support/outside.ts";

const rscript = findProgram("Rscript");
const hasShiny = rscript && spawnSync(rscript, ["-e", "find.package('shiny')"]).status === 0;

const SHINY_APP = `
library(shiny)
ui <- basicPage(textInput("word", "Word", "start"), textOutput("loud"))
server <- function(input, output) output$loud <- renderText(paste("Heard", toupper(input$word)))
runApp(shinyApp(ui, server), port = as.integer(Sys.getenv("PORT")), launch.browser = FALSE)`;

const BOOKMARKED_APP = `
library(shiny)
ui <- function(request) basicPage(textInput("word", "Word", "start"), textOutput("loud"), downloadLink("file", "Save"))
server <- function(input, output) {
  output$loud <- renderText(paste("Heard", toupper(input$word)))
  output$file <- downloadHandler("word.txt", function(file) cat(input$word, file = file))
}
app <- shinyApp(ui, server, enableBookmarking = "url")
runApp(app, port = as.integer(Sys.getenv("PORT")), launch.browser = FALSE)`;

describeWith({ chromium: chromiumPath, "R Shiny": hasShiny }, "a cut in the network", () => {
  const cleanUps = suiteCleanUps();
  let browser, ana;

  beforeAll(async () => {
    const shiny = (id, mode, keys) => ({
      id,
      "container-cmd": [rscript, "app.R"],
      "websocket-reconnection-mode": mode,
      ...keys,
    });
    const specs = [
      shiny("none", "None"),
      shiny("confirm", "Confirm"),
      shiny("auto", "Auto"),
      shiny("reload", "Auto", { "shiny-force-full-reload": true }),
      shiny("bookmarked", "Auto", { "container-cmd": [rscript, "bookmarked.R"] }),
      echoApp("echo", { "websocket-reconnection-mode": "Auto" }),
    ];
    const keys = { proxy: { specs, "heartbeat-rate": 500, "heartbeat-timeout": -1, "container-wait-time": 170_000 } };
    ana = await (
      await startBerth(keys, { cleanUp: cleanUps.add, files: { "app.R": SHINY_APP, "bookmarked.R": BOOKMARKED_APP } })
    ).signIn();
    await Promise.all(specs.map(({ id }) => ana.requestStart(id)));
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  async function open(app) {
    const relay = await startRelay(ana.url);
    const page = await pageOf(browser, ana.at(relay.url));
    await page.goto(`app/${app}`);
    return { page, relay, app: appFrame(page) };
  }

  async function say(app, word) {
    await app.getByLabel("Word").fill(word);
    await shows(app, `Heard ${word.toUpperCase()}`);
  }

  async function openShinyAndCut(id) {
    const opened = await open(id);
    await shows(opened.app, "Heard START");
    await say(opened.app, "before");
    opened.relay.cut();
    await opened.app.locator("#shiny-disconnected-overlay").waitFor();
    return opened;
  }

  /** Two heartbeats show that the page has had time to react, and has no socket. */
  async function expectLeftAlone({ page, app }) {
    for (let beat = 0; beat < 2; beat++) await page.waitForResponse(/\/heartbeat\//);
    expect(await page.locator(".stage-notice:visible, .stage-panel:visible").count()).toBe(0);
    expect(await app.locator("#shiny-disconnected-overlay").count()).toBe(1);
  }

  it("None leaves Shiny disconnected", async () => {
    const opened = await openShinyAndCut("none");
    opened.relay.restore();
    await expectLeftAlone(opened);
  });

  it("Confirm asks first, and takes no for an answer", async () => {
    const opened = await openShinyAndCut("confirm");
    const { page, relay, app } = opened;
    await shows(page, "The connection was lost");
    relay.restore();
    await review(page, "confirm-reconnect");
    await page.getByRole("button", { name: "Reconnect" }).click();
    await app.locator("#shiny-disconnected-overlay").waitFor({ state: "detached" });
    expect(await app.getByLabel("Word").inputValue()).toBe("before");
    await say(app, "after");

    relay.cut();
    await page.getByRole("button", { name: "Stay disconnected" }).click();
    relay.restore();
    await expectLeftAlone(opened);
  });

  it("Auto keeps trying, and reconnects Shiny with its inputs as they were", async () => {
    const { page, relay, app } = await openShinyAndCut("auto");
    await shows(page, /Attempt [2-9] of 10/);
    relay.restore();
    await page.locator("#reconnecting").waitFor({ state: "hidden" });
    expect(await app.getByLabel("Word").inputValue()).toBe("before");
    await say(app, "after");
  });

  it("brings a bookmarked Shiny back to work after a long cut, with what was typed during it", async () => {
    const { page, relay, app } = await open("bookmarked?_inputs_&word=%22a%26b%22");
    await shows(app, "Heard A&B");
    relay.cut();
    await app.locator("#shiny-disconnected-overlay").waitFor();
    await app.getByLabel("Word").fill("during");
    const hurry = await page.evaluate("setInterval(() => dispatchEvent(new Event('online')), 20)");
    await shows(page, "Could not reconnect");
    await page.evaluate((timer) => clearInterval(timer), hurry);
    relay.restore();
    await page.locator("#reloadFailed").getByRole("button", { name: "Try again" }).click();
    await shows(app, "Heard DURING");
    await say(app, "after");
    const [download] = await Promise.all([page.waitForEvent("download"), app.getByText("Save").click()]);
    expect(readFileSync(await download.path(), "utf8")).toBe("after");

    relay.cut();
    await shows(page, "Reconnecting");
    relay.restore();
    await say(app, "again");
  });

  it("shiny-force-full-reload loads the app afresh", async () => {
    const { page, relay, app } = await openShinyAndCut("reload");
    await shows(page, "Reconnecting");
    relay.restore();
    await shows(app, "Heard START");
    await page.locator("#reconnecting").waitFor({ state: "hidden" });
  });

  it("reloads any other app, and offers a full reload after ten attempts", async () => {
    const { page, relay, app } = await open("echo");
    await shows(app, "socket open");
    relay.cut();
    await shows(page, "Reconnecting");
    relay.restore();
    await page.locator("#reconnecting").waitFor({ state: "hidden" });
    await shows(app, "socket open");

    relay.cut();
    // News that the network is back ends the wait between two attempts.
    await page.evaluate("void setInterval(() => dispatchEvent(new Event('online')), 20)");
    await shows(page, "Could not reconnect");
    relay.restore();
    await review(page, "reload-failed");
    await page.getByRole("button", { name: "Reload page" }).click();
    await shows(app, "socket open");
  });
});
