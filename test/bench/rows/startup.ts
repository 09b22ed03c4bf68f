// `startup`: The demo in an empty folder, from the command to the sign-in page; median of 21. Memory is read 3 s later.

import { packagePath } from "../../../shared/base/package-path.ts";
import { pause, SECOND } from "../../../shared/base/time.ts";
import { Client } from "../../support/client.ts";
import { scratchDir } from "../../support/scratch.ts";
import { number, under } from "../report.ts";
import { listeningUrl, load } from "../rig/berth.ts";
import { cpuMsOf, residentMbOf, start } from "../rig/processes.ts";
import { medians } from "../rig/samples.ts";

const STARTS = 21;

/** The demo, in an empty folder. */
async function startDemo({ cleanUp }) {
  const command = [process.execPath, packagePath("dist/cli.js"), "serve", "--port=0", "--management.server.port=0"];
  const cwd = scratchDir({}, cleanUp);
  const began = performance.now();
  const child = start(command, { cleanUp, cwd, stdio: ["ignore", "pipe", "inherit"] });
  await load(new Client(await listeningUrl(child)), "login");
  return { child, sample: { ms: performance.now() - began, cpuMs: cpuMsOf(child.pid) } };
}

export async function startup(options) {
  const samples = [];
  let demo;
  while (samples.length < (options.trial ? 2 : STARTS)) {
    await demo?.child.stop();
    demo = await startDemo(options);
    samples.push(demo.sample);
  }
  await pause(3 * SECOND);
  const { ms, cpuMs } = medians(samples);
  return [
    under("Start to first page", ms, 400, "ms"),
    { measure: "CPU time to first page", value: `${number(cpuMs)} ms`, detail: true },
    under("Idle memory", residentMbOf(demo.child.pid), 80, "MB"),
  ];
}
