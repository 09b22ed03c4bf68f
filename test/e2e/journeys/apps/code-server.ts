import { join } from "node:path";
import { vi } from "vitest";
import { shows } from "../../../support/browser.ts";
import { findProgram } from "../../../support/outside.ts";
import { addressOf, expectOnDisk, largeText, uploadBy } from "../support/tab.ts";

export const NOTES = largeText(3 << 20);

const SETTINGS = JSON.stringify({
  "files.autoSave": "off",
  "files.exclude": { ".*": true },
  "workbench.startupEditor": "none",
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "editor.quickSuggestions": false,
  "editor.minimap.enabled": false,
  "chat.disableAIFeatures": true,
  "telemetry.telemetryLevel": "off",
  "git.enabled": false,
});

const listed = (view, name) => view.locator(".explorer-folders-view").getByRole("treeitem", { name, exact: true });

const editorOf = (view, name) => view.locator(`.monaco-editor[data-uri$="/${name}"]`);

export async function open(view, name) {
  await listed(view, name).dblclick();
  await editorOf(view, name).locator(".view-lines").click();
}

/** Types at the start of the open file, and saves it. */
export async function prepend({ page, view }, text) {
  await page.keyboard.press("Control+Home");
  await page.keyboard.insertText(text);
  await view.locator(".tab.active.dirty").waitFor();
  await page.keyboard.press("Control+s");
  await view.locator(".tab.active:not(.dirty)").waitFor();
}

async function chooseFromMenu(view, item, label) {
  await item.click({ button: "right" });
  const entry = view.getByRole("menuitem", { name: label });
  // The menu ignores the mouse for a moment after it opens, and Enter takes whichever entry is highlighted.
  await vi.waitUntil(
    async () => {
      await entry.hover();
      return entry.evaluate((element) => element.closest(".action-item").classList.contains("focused"));
    },
    { timeout: 60_000, interval: 200 },
  );
  await entry.press("Enter");
}

export const codeServer = {
  type: "code-server",
  usesStorage: true,
  needs: { "code-server": findProgram("code-server") },
  program: "code-server",
  needsBrowserStorage: true,
  args: ["--disable-update-check", "--disable-workspace-trust", "--extensions-dir=.extensions", "."],
  env: { EXTENSIONS_GALLERY: "{}" },
  files: {
    "work.txt": "",
    "notes.txt": NOTES,
    "about.txt": "The second page",
    "inbox/.keep": "",
    ".local/share/code-server/User/settings.json": SETTINGS,
  },
  landmark: (view) => listed(view, "work.txt"),

  async use({ page, view, folder }, word) {
    await open(view, "work.txt");
    await page.keyboard.press("Control+a");
    await page.keyboard.insertText(word);
    await view.locator(".tab.active.dirty").waitFor();
    await page.keyboard.press("Control+s");
    await expectOnDisk(join(folder, "work.txt"), word);
  },

  async upload({ page, view, folder }, file) {
    await uploadBy(page, () => chooseFromMenu(view, listed(view, "inbox"), "Upload"), file);
    await expectOnDisk(join(folder, "inbox", file.name), file.buffer);
  },
  download: ({ view }, name) => chooseFromMenu(view, listed(view, name), "Download"),

  async save(tab) {
    await open(tab.view, "notes.txt");
    await prepend(tab, "edited ");
    return `edited ${NOTES}`;
  },

  async leaveHome({ view }) {
    await open(view, "about.txt");
    await shows(view, "The second page");
  },
  returnHome: ({ view }) => open(view, "work.txt"),

  /** VS Code's link to a file. */
  async share({ view, folder }) {
    const link = new URL(await addressOf(view));
    const payload = JSON.stringify([["openFile", `vscode-remote://${join(folder, "about.txt")}`]]);
    link.search = new URLSearchParams({ folder, payload }).toString();
    return link.href;
  },
  expectShared: ({ view }) => shows(view, "The second page"),
};
