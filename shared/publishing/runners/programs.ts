// The runners: what a published folder's container runs, once its loader has fetched it.
import type { Language } from "../../config/publishing.ts";
import berth_build from "./python/berth_build.py?raw";
import berth_client from "./python/berth_client.py?raw";
import berth_files from "./python/berth_files.py?raw";
import berth_main from "./python/berth_main.py?raw";
import berth_output from "./python/berth_output.py?raw";
import berth_serve from "./python/berth_serve.py?raw";
import berth_trial from "./python/berth_trial.py?raw";
import importer from "./python/importer.py?raw";
import build from "./r/build.R?raw";
import client from "./r/client.R?raw";
import files from "./r/files.R?raw";
import main from "./r/main.R?raw";
import output from "./r/output.R?raw";
import repositories from "./r/repositories.R?raw";
import serve from "./r/serve.R?raw";
import trial from "./r/trial.R?raw";

const modules = { berth_build, berth_client, berth_files, berth_main, berth_output, berth_serve, berth_trial };

export const RUNNERS: Record<Language, string> = {
  // An object of strings reads the same in JSON and in Python.
  python: `${importer}\nrun(${JSON.stringify(modules)})\n`,
  r: [client, output, files, repositories, build, serve, trial, main].join("\n"),
};
