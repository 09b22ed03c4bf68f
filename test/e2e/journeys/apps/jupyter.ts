import { join } from "node:path";
import { expect } from "vitest";
import { shows } from "../../../support/browser.ts";
import { findProgram } from "../../../support/outside.ts";
import { addressOf, expectOnDisk, largeText, uploadBy } from "../support/tab.ts";

const NOTES = largeText(3 << 20);

const NOTEBOOK = JSON.stringify({
  cells: [{ cell_type: "code", id: "only", source: "", metadata: {}, outputs: [], execution_count: null }],
  metadata: { kernelspec: { name: "python3", display_name: "Python 3", language: "python" } },
  nbformat: 4,
  nbformat_minor: 5,
});

const listed = (view, name) => view.locator(".jp-DirListing-item").filter({ hasText: name });

async function open(view, name) {
  await view.locator("#jupyterlab-splash").waitFor({ state: "detached" });
  await listed(view, name).dblclick();
  await view.locator(".lm-TabBar-tab.jp-mod-current").filter({ hasText: name }).waitFor();
}

export const jupyter = {
  type: "jupyter",
  usesStorage: true,
  needs: { jupyterlab: findProgram("jupyter-lab") },
  program: "jupyter-lab",
  args: [
    // The other frameworks' extensions would slow each start.
    "--LabApp.labextensions_path=.extensions",
    "--ServerApp.jpserver_extensions={'jupyterlab':True,'panel.io.jupyter_server_extension':False,'jupyter_lsp':False,'voila.server_extension':False}",
    // It would ask the internet for news, updates and extensions.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
  ],
  files: {
    "work.ipynb": NOTEBOOK,
    "notes.txt": NOTES,
    "about.txt": "The second page",
    ".jupyter/lab/user-settings/@jupyterlab/apputils-extension/notification.jupyterlab-settings":
      '{"fetchNews":"false"}',
  },
  secondPage: "lab/tree/about.txt",
  landmark: (view) => listed(view, "work.ipynb"),

  async use({ view }, word) {
    await open(view, "work.ipynb");
    // After a lost socket the status stays unknown until the kernel next runs something.
    await shows(view, /\| (Idle|Unknown)/);
    const cell = view.locator(".jp-Notebook .cm-content").first();
    await cell.click();
    await cell.fill(`"Hello, " + "${word}"`);
    await cell.press("Control+Enter");
    await shows(view.locator(".jp-OutputArea-output"), `Hello, ${word}`);
  },

  /** If one of its polls falls in the cut, JupyterLab says so in a dialog that stays until it is closed. */
  beforeCut({ page, view }) {
    const dialog = view.locator(".jp-Dialog").filter({ hasText: "Server Connection Error" });
    return page.addLocatorHandler(dialog, () => dialog.locator(".jp-Dialog-button").click(), { noWaitAfter: true });
  },

  async upload({ page, view, folder }, file) {
    await uploadBy(page, () => view.getByTitle("Upload Files").first().click(), file);
    await expectOnDisk(join(folder, file.name), file.buffer);
  },
  async download({ view }, name) {
    await listed(view, name).click({ button: "right" });
    await view.getByRole("menuitem", { name: "Download", exact: true }).click();
  },

  async save({ page, view }) {
    await open(view, "notes.txt");
    await view.getByText("0000003 żółw").click();
    await page.keyboard.press("Control+Home");
    await page.keyboard.type("edited ");
    await page.keyboard.press("Control+s");
    return `edited ${NOTES}`;
  },

  async leaveHome({ view }) {
    await open(view, "about.txt");
    await shows(view, "The second page");
  },
  returnHome: ({ view }) => open(view, "work.ipynb"),

  async share(tab) {
    await jupyter.leaveHome(tab);
    await expect.poll(() => addressOf(tab.view)).toMatch(/\/tree\/about\.txt$/);
    return addressOf(tab.view);
  },
  expectShared: ({ view }) => shows(view, "The second page"),
};
