import { vi } from "vitest";
import { shows } from "../../../support/browser.ts";
import { findProgram, hasRPackage } from "../../../support/outside.ts";
import { PATIENCE } from "../support/tab.ts";
import { form, greet, SHARED_NAME } from "./form.ts";

/** Presses the bookmark button, and returns the link in the dialog that it opens. */
export async function bookmark(view) {
  await view.getByRole("button", { name: "Bookmark" }).click();
  const dialog = view.locator("#shiny-modal");
  const link = await dialog.locator("textarea").inputValue();
  // Bootstrap ignores the button while the dialog fades in.
  await vi.waitFor(async () => {
    if (await dialog.isVisible()) await dialog.getByRole("button", { name: "Dismiss" }).click({ timeout: 2000 });
    await dialog.waitFor({ state: "detached", timeout: 2000 });
  }, PATIENCE);
  return link;
}

async function share({ view }) {
  await greet(view, SHARED_NAME);
  return bookmark(view);
}

export const shiny = {
  ...form,
  type: "shiny",
  needs: { "R Shiny": hasRPackage("shiny"), DT: hasRPackage("DT") },
  program: "Rscript",
  source: "shiny",
  secondPage: "about.html",
  async use({ view }, word) {
    await greet(view, word);
    // DT asks the server for each page of the table.
    await shows(view, `${word}#10`);
    // A table that is drawn again goes back to its first page.
    await vi.waitFor(async () => {
      await view.locator("#table .paginate_button", { hasText: /^2$/ }).click({ timeout: 5000 });
      await view.getByText(`${word}#20`).waitFor({ timeout: 5000 });
    }, PATIENCE);
  },
  share,
  // A plain page, with no socket to keep the app alive.
  rest: form.leaveHome,
};

export const shinyPython = {
  ...form,
  type: "shiny-python",
  needs: { "Shiny for Python": findProgram("shiny") },
  program: "shiny",
  source: "shiny-python",
  share,
};
