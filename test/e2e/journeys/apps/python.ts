import { shows } from "../../../support/browser.ts";
import { findProgram } from "../../../support/outside.ts";
import { sha256, uploadBy } from "../support/tab.ts";
import { form, greet, SHARED_NAME } from "./form.ts";

/** `program` is one that the framework installs. */
const framework = (type, program = type) => ({
  ...form,
  type,
  needs: { [type]: findProgram(program) },
  program,
  source: type,
  secondPage: "about",
});

export const streamlit = framework("streamlit");

export const dash = framework("dash", "dash-generate-components");

export const gradio = {
  ...framework("gradio"),
  env: { HF_HUB_OFFLINE: "1", HF_HUB_DISABLE_TELEMETRY: "1", GRADIO_TEMP_DIR: "tmp" },
};

export const marimo = { ...framework("marimo"), secondPage: "#/about" };

export const panel = { ...framework("panel"), args: ["app.py", "about.py"], firstPage: "app" };

export const voila = {
  ...framework("voila"),
  args: ["--VoilaConfiguration.file_allowlist=upload.bin"],
  firstPage: "voila/render/app.ipynb",
  secondPage: "voila/render/about.ipynb",
  async upload({ page, view }, file) {
    await uploadBy(page, () => view.getByRole("button", { name: "Data" }).click(), file);
    await shows(view, `Received ${sha256(file.buffer)}`);
  },
  async share({ view }) {
    await greet(view, SHARED_NAME);
    return view.getByRole("link", { name: "Link" }).evaluate(({ href }) => href);
  },
};
