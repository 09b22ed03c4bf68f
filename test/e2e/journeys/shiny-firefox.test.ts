import { shows } from "../../support/browser.ts";
import { shiny } from "./apps/shiny.ts";
import { describeJourneys } from "./support/journey.ts";

/** The driver's click in a window that has been left alone sometimes has no effect, so the page's own follows it. */
async function returnHome({ page, view }) {
  const home = view.getByText("Home", { exact: true });
  await page.bringToFront();
  await home.click();
  await home.waitFor({ state: "detached", timeout: 10_000 }).catch(() => home.evaluate((link) => link.click()));
  await shows(view, "Hello,");
}

// Driving a frame of another site takes a workaround, so CI leaves it out. BERTH_JOURNEY_LAYOUTS=cross-site runs it there.
describeJourneys({ ...shiny, returnHome }, ["sub-path"], "Firefox");
