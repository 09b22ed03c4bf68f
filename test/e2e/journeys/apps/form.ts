// The sample apps in test/support/apps all show the same form, so each of them says only how it differs.
import { expect, vi } from "vitest";
import { shows } from "../../../support/browser.ts";
import { addressOf, PATIENCE, sha256 } from "../support/tab.ts";

export const SHARED_NAME = "Zoë & co";

export const nameField = (view) => view.getByRole("textbox", { name: "Name" });

/** Types again if nothing comes of it, as a person does when the app was still connecting. */
export function greet(view, name) {
  const soon = { timeout: 5000 };
  let tries = 0;
  return vi.waitFor(
    async () => {
      const field = nameField(view);
      // Unlike typing, a click fails while a notice covers the app.
      await field.click(soon);
      if (tries++ > 0) {
        await field.fill(`try ${tries}`, soon);
        await field.press("Enter", soon);
      }
      await field.fill(name, soon);
      await field.press("Enter", soon);
      await view.getByText(`Hello, ${name}`).waitFor(soon);
    },
    { ...PATIENCE },
  );
}

export const form = {
  landmark: (view) => view.getByText("Hello,"),
  use: ({ view }, word) => greet(view, word),

  async upload({ view }, file) {
    await view.locator("input[type=file]").setInputFiles(file);
    await shows(view, `Received ${sha256(file.buffer)}`);
  },
  download: ({ view }) => view.getByText("Download copy").click(),

  /** Returns what notes.txt is to hold. */
  async save({ view }, text) {
    const notes = view.locator("textarea").last();
    await paste(notes, text);
    await view.getByRole("button", { name: "Save" }).click();
    return text;
  },

  async leaveHome({ view }) {
    await view.getByText("About", { exact: true }).click();
    await shows(view, "The second page");
  },
  async returnHome({ view }) {
    await view.getByText("Home", { exact: true }).click();
    await shows(view, "Hello,");
  },

  /** The app keeps the name in its query. */
  async share({ view }) {
    await greet(view, SHARED_NAME);
    await expect.poll(() => addressOf(view)).toContain("name=Zo");
    return addressOf(view);
  },
  async expectShared({ view, user }) {
    await shows(view, `Running for ${user}`);
    await shows(view, `Hello, ${SHARED_NAME}`);
  },
};

/** Playwright's `fill` inserts line by line, which takes minutes for a large text. */
async function paste(field, text) {
  await field.click();
  await field.evaluate((element, value) => {
    Object.getOwnPropertyDescriptor(HTMLTextAreaElement.prototype, "value").set.call(element, value);
    for (const type of ["input", "change"]) element.dispatchEvent(new Event(type, { bubbles: true }));
  }, text);
  await field.blur();
}
