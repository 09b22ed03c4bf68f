import { packagePath } from "../../../shared/base/package-path.ts";

/** An app entry that runs site-app.cjs. */
export const siteApp = (id = "site", keys = {}) => ({
  id,
  "container-cmd": [process.execPath, packagePath("test/support/pages/site-app.cjs")],
  ...keys,
});

export const frameOf = async (page) => (await page.locator("#shinyframe").elementHandle()).contentFrame();

/** The id of the instance that an app page shows. */
export const openId = (page) => page.evaluate("Shiny.app.runtimeState.proxy.id");
