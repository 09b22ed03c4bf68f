// What Berth is for, on real input: nobody loses work, and a link leads where it should.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { shows, signInWithForm } from "../../support/browser.ts";
import { describeWith } from "../../support/outside.ts";
import { codeServer, NOTES, open, prepend } from "./apps/code-server.ts";
import { greet, nameField } from "./apps/form.ts";
import { bookmark, shiny } from "./apps/shiny.ts";
import { browsers } from "./support/browsers.ts";
import { layouts } from "./support/layouts.ts";
import { startSite } from "./support/site.ts";
import { addressOf, downloadBy, explainFailure, findApp, sha256 } from "./support/tab.ts";

const layout = layouts["sub-path"];

describeWith({ ...browsers.Chromium.needs, ...codeServer.needs, ...shiny.needs }, "the main job", () => {
  it("saves 3 MB twenty times between heartbeats, then hands a colleague a bookmark", {
    timeout: 600_000,
  }, async () => {
    const site = await startSite([codeServer, shiny], layout, onTestFinished);
    explainFailure(site);
    const page = await site.newProfile();
    await signInWithForm(page, `${site.url}app/code-server`, "ana", "ana-secret");

    const editor = await findApp(page, codeServer, layout);
    const file = join(site.folderOf("ana", "code-server"), "notes.txt");
    await open(editor, "notes.txt");
    let text = NOTES;
    for (let round = 1; round <= 20; round++) {
      await prepend({ page, view: editor }, `${round}-`);
      text = `${round}-${text}`;
      // The editor says that it is saved, so it must be right at once.
      const saved = readFileSync(file);
      expect([round, saved.length, sha256(saved)]).toEqual([round, Buffer.byteLength(text), sha256(text)]);
    }

    await page.goto(`${site.url}app/shiny`);
    const anas = await findApp(page, shiny, layout);
    await greet(anas, "Quarter 3");
    await anas.getByRole("spinbutton").fill("1200");
    await shows(anas, "of 1,200 entries");
    const link = await bookmark(anas);

    const colleague = await site.newProfile();
    await signInWithForm(colleague, link, "bob", "bob-secret");
    const bobs = await findApp(colleague, shiny, layout);
    await shows(bobs, "Running for bob");
    expect(new URL(await addressOf(bobs)).pathname).not.toBe(new URL(link).pathname);
    await shows(bobs, "of 1,200 entries");
    expect([await nameField(bobs).inputValue(), await bobs.getByRole("spinbutton").inputValue()]).toEqual([
      "Quarter 3",
      "1200",
    ]);

    const result = await downloadBy(colleague, () => bobs.getByText("Download result").click());
    const rows = String(result)
      .trimEnd()
      .split("\n")
      .slice(1)
      .map((line) => line.split(","));
    expect(rows.map(([label, square]) => [label, Number(square)])).toEqual(
      Array.from({ length: 1200 }, (_, index) => [`Quarter 3#${index + 1}`, (index + 1) ** 2]),
    );
  });
});
