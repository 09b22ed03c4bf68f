import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import Docker from "dockerode";
import { afterAll, beforeAll, vi } from "vitest";
import { findProgram } from "./outside.ts";
import { relayAt, relayProgram } from "./relay.ts";
import { removeFolder } from "./scratch.ts";

const run = promisify(execFile);

/** For `describeWith`. */
export const engineNeeds = {
  root: process.getuid?.() === 0,
  ...Object.fromEntries(["dockerd", "busybox", "unshare", "nsenter", "ip"].map((name) => [name, findProgram(name)])),
};
export const shinyNeeds = { ...engineNeeds, "r-cran-shiny": existsSync("/usr/lib/R/site-library/shiny") };

export const busyboxImage = "berth-test/busybox:1";
/** An empty tree. With `shinyVolumes` it has this machine's R. */
export const shinyImage = "berth-test/shiny:1";
export const shinyVolumes = ["/usr", "/etc/R", "/etc/alternatives", "/etc/ld.so.cache", "/etc/fonts"].map(
  (path) => `${path}:${path}:ro`,
);

/** The contract's programs, for the busybox image. */
export const busyboxPrograms = {
  serve: [
    "sh",
    "-c",
    `trap 'sleep 0.2; echo bye > "$FAREWELL"; exit' TERM; printf %s "$GREETING" > /tmp/index.html; httpd -f -p 3838 -h /tmp & wait`,
  ],
  fail: ["sh", "-c", "echo one; echo two; sleep 0.2; echo three >&2; exit 3"],
};

// Process 1 of the namespaces. When its input closes, even because the tests were killed, all that it started ends.
const init = `mount -t tmpfs tmpfs /run && mount --make-rshared / && ip link set lo up || exit
"$NODE" -e "$RELAY" "$0/relay.sock" & dockerd "$@" & cat`;

async function importImages(docker, folder) {
  const busybox = join(folder, "busybox");
  cpSync(findProgram("busybox"), join(busybox, "bin/busybox"), { dereference: true });
  const applets = (await run(findProgram("busybox"), ["--list"])).stdout.trim().split("\n");
  for (const name of applets.filter((name) => name !== "busybox")) symlinkSync("busybox", join(busybox, "bin", name));
  const shiny = join(folder, "shiny");
  mkdirSync(shiny);
  for (const name of ["bin", "lib", "lib64", "sbin"]) symlinkSync(`usr/${name}`, join(shiny, name));

  for (const [tree, repo] of [
    [busybox, busyboxImage],
    [shiny, shinyImage],
  ]) {
    mkdirSync(join(tree, "tmp"));
    chmodSync(join(tree, "tmp"), 0o1777);
    await run("tar", ["-cf", `${tree}.tar`, "-C", tree, "."]);
    await once((await docker.importImage(`${tree}.tar`, { repo })).resume(), "end");
  }
}

/**
 * Starts a Docker engine in namespaces of its own, with no route out. It has `busyboxImage` and `shinyImage`.
 * Its socket works from anywhere; its ports are reached with `enter`, `wrap` or `expose`.
 */
async function startEngine({ swarm = false, args = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "berth-d-"));
  const socketPath = join(folder, "docker.sock");
  const logFile = join(folder, "engine.log");
  writeFileSync(join(folder, "daemon.json"), "{}");
  const env = {
    PATH: `${dirname(findProgram("dockerd"))}:/usr/sbin:/usr/bin:/sbin:/bin`,
    NODE: process.execPath,
    RELAY: relayProgram,
  };
  const flags = [
    `--host=unix://${socketPath}`,
    `--data-root=${folder}/data`,
    `--config-file=${folder}/daemon.json`,
    "--iptables=false",
    ...args,
  ];
  const output = openSync(logFile, "a");
  const holder = spawn("unshare", ["--net", "--pid", "--fork", "--mount-proc", "sh", "-c", init, folder, ...flags], {
    env,
    stdio: ["pipe", output, output],
  });
  const ended = once(holder, "exit");
  const docker = new Docker({ socketPath, host: undefined });
  const relay = relayAt(join(folder, "relay.sock"));

  /** The start of a command line that runs a program on the engine's network. */
  const enter = [findProgram("nsenter"), `--net=/proc/${holder.pid}/ns/net`];

  const engine = {
    url: `unix://${socketPath}`,
    docker,
    enter,
    expose: relay.expose,
    /** A script that runs `program` on the engine's network, as for Playwright's `executablePath`. */
    wrap(program) {
      const script = join(mkdtempSync(join(folder, "wrap-")), "run");
      writeFileSync(script, `#!/bin/sh\nexec ${enter.join(" ")} "${program}" "$@"\n`, { mode: 0o755 });
      return script;
    },
    async fetchText(url) {
      return (
        await run(enter[0], [enter[1], findProgram("busybox"), "wget", "-Y", "off", "-qO-", url], { timeout: 5000 })
      ).stdout;
    },
    async stop() {
      relay.close();
      // Removed through the engine, so that their control groups go too.
      for (const { Id } of await docker.listContainers({ all: true }).catch(() => [])) {
        await docker
          .getContainer(Id)
          .remove({ force: true })
          .catch(() => {});
      }
      holder.stdin.end();
      await ended;
      removeFolder(folder);
    },
  };

  try {
    await vi.waitFor(() => docker.ping(), { timeout: 90_000, interval: 100 });
    await importImages(docker, folder);
    if (swarm) await docker.swarmInit({ ListenAddr: "127.0.0.1:2377", AdvertiseAddr: "127.0.0.1" });
    return engine;
  } catch (cause) {
    const log = readFileSync(logFile, "utf8").slice(-3000);
    await engine.stop();
    throw new Error(`The Docker engine did not start:\n${log}`, { cause });
  }
}

/** One engine for a suite. Its fields are there once the suite's tests run. */
export function useEngine(options = () => ({})) {
  const engine = {};
  beforeAll(async () => void Object.assign(engine, await startEngine(await options())));
  afterAll(() => engine.stop?.());
  return engine;
}
