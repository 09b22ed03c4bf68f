// Browsers that reach this machine and nothing else.
import { firefox } from "playwright-core";
import { expect } from "vitest";
import { chromiumPath, launchBrowser, launchHeadlessShell } from "../../../support/browser.ts";
import { findProgram } from "../../../support/outside.ts";
import { PATIENCE } from "./tab.ts";

const firefoxPath = findProgram("firefox-esr");

/** A stock build, driven over WebDriver BiDi. */
async function launchFirefox() {
  const browser = await firefox.launch({
    channel: "moz-firefox",
    executablePath: firefoxPath,
    firefoxUserPrefs: {
      // The driver's clicks do not reach a frame in another process. Cookies and storage are partitioned all the same.
      "fission.webContentIsolationStrategy": 0,
      "network.dns.forceResolve": "127.0.0.1",
      "network.trr.mode": 5,
      "network.proxy.type": 0,
    },
  });
  // Playwright sets the colour scheme of each profile with a command that the ESR lacks, and has no option not to.
  const session = browser._connection.toImpl(browser)._browserSession;
  const send = session.send.bind(session);
  session.send = async (method, params) =>
    method === "emulation.setMediaFeaturesOverride" ? {} : send(method, params);
  return browser;
}

/**
 * The driver's reload goes through the session history, unlike a person's. It returns early if the address changes
 * meanwhile, and can fail with NS_BINDING_ABORTED. So the page reloads itself, and must give way to a new document.
 */
async function reloadFirefox(page) {
  const documentBirth = () => page.evaluate("performance.timeOrigin");
  const before = await documentBirth();
  await page.evaluate("void setTimeout(() => location.reload())");
  await expect.poll(documentBirth, { ...PATIENCE }).toBeGreaterThan(before);
}

export const browsers = {
  Chromium: {
    needs: { chromium: chromiumPath },
    launch: ({ isCrossSite }, certificate) =>
      (isCrossSite ? launchBrowser : launchHeadlessShell)([
        "--host-resolver-rules=MAP *localhost 127.0.0.1, MAP *.test 127.0.0.1, MAP * ~NOTFOUND",
        ...(certificate ? [`--ignore-certificate-errors-spki-list=${certificate.publicKeyHash}`] : []),
      ]),
    reload: (page) => page.reload(),
  },
  Firefox: {
    needs: { "firefox-esr": firefoxPath },
    contextOptions: { ignoreHTTPSErrors: true },
    launch: launchFirefox,
    reload: reloadFirefox,
  },
};
