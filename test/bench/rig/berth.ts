import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { packagePath } from "../../../shared/base/package-path.ts";
import { testConfig } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { scratchDir } from "../../support/scratch.ts";
import { exactCpuMsOf, start } from "./processes.ts";

const textOf = (proxy) => stringify(testConfig({ proxy }), { aliasDuplicateObjects: false });

/** The built `berth serve`, with the keys of `proxy` and simple logins. `prefix` can pin it to a core. */
export async function serve(proxy, { cleanUp, profile, dataDir }, prefix = []) {
  const cwd = scratchDir({ "application.yml": textOf(proxy) }, cleanUp);
  const node = [process.execPath, "--require", packagePath("test/bench/programs/probe.cjs")];
  if (profile) node.push("--cpu-prof", `--cpu-prof-dir=${profile}`);
  const stdio = ["ignore", "pipe", "inherit", "ipc"];
  const args = dataDir ? ["--data-dir", dataDir] : [];
  const child = start([...prefix, ...node, packagePath("dist/cli.js"), "serve", ...args], { cleanUp, cwd, stdio });
  const url = await listeningUrl(child);
  return {
    url,
    pid: child.pid,
    dataDir: join(cwd, ".berth"),
    stop: child.stop,
    save: (next) => writeFileSync(join(cwd, "application.yml"), textOf(next)),
    signIn: (name = "ana") => new Client(url).signIn(name, `${name}-secret`),
    /** `{ cpuMs, storeCalls, heapMb }` so far. With `collect`, after a collection of garbage. */
    async probe({ collect = false } = {}) {
      child.send({ collect });
      return (await once(child, "message"))[0];
    },
  };
}

export function listeningUrl(child) {
  return new Promise((resolve, reject) => {
    let output = "";
    const read = (chunk) => {
      output += chunk;
      const url = /listening on (http\S+\/)/.exec(output)?.[1];
      if (!url) return;
      child.stdout.off("data", read).resume();
      resolve(url);
    };
    child.stdout.on("data", read);
    child.exited.then(() => reject(new Error(`Berth ended before it listened:\n${output}`)), reject);
  });
}

/** What some work cost Berth. */
export async function costOf(berth, work) {
  const before = await berth.probe();
  // From outside, so that the probe's own work does not count.
  const cpuBefore = exactCpuMsOf(berth.pid);
  await work();
  const cpuMs = exactCpuMsOf(berth.pid) - cpuBefore;
  const after = await berth.probe();
  return { cpuMs, storeCalls: after.storeCalls - before.storeCalls };
}

/** The body of a page, which has to be there. */
export async function load(client, path) {
  const response = await client.fetch(path);
  const text = await response.text();
  if (response.status !== 200) throw new Error(`${path} was answered with ${response.status}: ${text.slice(0, 200)}`);
  return text;
}

/** Starts an app and waits for it, as the app page does. Gives the instance's id, and the app's URL and headers. */
export async function openApp(client, appId, name = "_") {
  const started = await client.requestStart(appId, name);
  if (started.code !== 200) throw new Error(`The start of ${appId} was refused: ${JSON.stringify(started)}`);
  let instance = started.data;
  while (instance.status === "New") {
    instance = JSON.parse(await load(client, `api/proxy/${instance.id}/status?watch=true`)).data;
  }
  if (instance.status !== "Up") throw new Error(`${appId} is ${instance.status} instead of Up.`);
  const url = new URL(instance.runtimeValues.SHINYPROXY_PUBLIC_PATH, client.url).href;
  return { id: instance.id, url, headers: client.allHeaders() };
}

/** Berth with one user's instance of an app that is `origin`. */
export async function berthBefore(origin, options, prefix = []) {
  const berth = await serve({ specs: [{ id: "app", "service-url": origin }] }, options, prefix);
  return { ...berth, ...(await openApp(await berth.signIn(), "app")) };
}
