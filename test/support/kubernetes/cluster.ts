import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { Agent, fetch } from "undici";
import { afterAll, beforeAll, onTestFinished, vi } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { findProgram } from "../outside.ts";
import { relayAt, relayProgram } from "../relay.ts";
import { removeFolder } from "../scratch.ts";

const run = promisify(execFile);
const START_LIMIT_MS = 150_000;
const programs = "containerd runc docker-registry iptables busybox unshare nsenter ip curl jq openssl".split(" ");

/** For `describeWith`. */
export const clusterNeeds = {
  root: process.getuid?.() === 0,
  kubelet: existsSync(join(homedir(), ".cache/berth/kubernetes/bin/kubelet")),
  "containernetworking-plugins": existsSync("/usr/lib/cni/bridge"),
  ...Object.fromEntries(programs.map((name) => [name, findProgram(name)])),
};

/** Runs cluster.sh, and gives the function that ends it. */
async function launch(folder, images) {
  const script = packagePath("test/support/kubernetes/cluster.sh");
  const child = spawn("bash", [script, folder, images], { env: { ...process.env, NODE: process.execPath } });
  const ended = once(child, "exit");
  const stop = () => child.stdin.on("error", () => {}).end() && ended;
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const isReady = () => /^ready$/m.test(output);
  await vi.waitUntil(() => isReady() || child.exitCode !== null, START_LIMIT_MS).catch(() => {});
  if (isReady()) return stop;

  await stop();
  const logs = join(folder, "logs");
  const tails = (existsSync(logs) ? readdirSync(logs) : []).map(
    (name) => `${name}: …${readFileSync(join(logs, name), "utf8").slice(-1000)}`,
  );
  throw new Error(`The cluster did not start:\n${[output, ...tails].join("\n")}`);
}

async function connectTo(folder, cleanUp) {
  const read = (name) => readFileSync(join(folder, name), "utf8").trim();
  const enter = join(folder, "enter");
  const socketPath = join(folder, "relay.sock");
  const untilInputEnds = 'process.stdin.resume().on("end", process.exit)';
  const inside = spawn(enter, [process.execPath, "-e", `${relayProgram}; ${untilInputEnds}`, socketPath]);
  const relay = relayAt(socketPath);
  const dispatcher = new Agent({ connect: { ca: read("ca.pem") } });
  cleanUp(() => Promise.all([dispatcher.destroy(), relay.close(), inside.kill()]));
  await vi.waitUntil(() => existsSync(socketPath), 60_000);
  const url = `https://127.0.0.1:${await relay.expose(6443)}`;

  /** A request to the API server, from `admin` or `berth`. */
  const fetchAs = (user, path, { headers, ...init } = {}) =>
    fetch(url + path, {
      ...init,
      dispatcher,
      headers: { ...headers, authorization: `Bearer ${read(`${user}.token`)}` },
    });
  const output = async (...command) => (await run(enter, command)).stdout;
  const signalKubelet = (signal) =>
    run("nsenter", [
      `--pid=/proc/${read("pid")}/ns/pid_for_children`,
      "sh",
      "-c",
      `kill -${signal} ${read("kubelet.pid")}`,
    ]);

  return {
    folder,
    read,
    fetchAs,
    /** The start of a command line that runs a program with the node's network and DNS. */
    enter: [enter],
    run: output,
    expose: relay.expose,
    /** As an administrator. Throws at a refusal. */
    async api(method, path, body) {
      const headers = { "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json" };
      const reply = await fetchAs("admin", path, { method, headers, body: body && JSON.stringify(body) });
      const content = await reply.json();
      if (!reply.ok) throw new Error(`${method} ${path}: ${content.message}`);
      return content;
    },
    kubectl: (...args) => output("kubectl", ...args),
    fetchText: (address) => output("curl", "-fsS", "--noproxy", "*", "-m", "5", address),
    /** Until the test ends, or the function that it gives is called. Pods run on. */
    async freezeKubelet() {
      const thaw = () => signalKubelet("CONT");
      onTestFinished(thaw);
      await signalKubelet("STOP");
      return thaw;
    },
  };
}

/**
 * One real cluster for a suite. Its fields are there once the suite's tests run. Its registry has `greeter`, which is
 * busybox and by default answers with its variables, and with `"example"` the images of examples/kubernetes.
 */
export function useCluster(images = "") {
  const [cluster, cleanUps] = [{}, []];
  beforeAll(async () => {
    const folder = mkdtempSync(join(tmpdir(), "berth-k-"));
    cleanUps.push(() => removeFolder(folder));
    cleanUps.push(await launch(folder, images));
    Object.assign(cluster, await connectTo(folder, (step) => cleanUps.push(step)));
  });
  afterAll(async () => {
    for (const step of cleanUps.reverse()) await step();
  });
  return cluster;
}
