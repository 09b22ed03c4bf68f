// MiniStack, an emulator of AWS that the real CDK CLI can deploy to. It runs no container.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, openSync, readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { promisify } from "node:util";
import { vi } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { findProgram } from "../outside.ts";
import { scratchDir } from "../scratch.ts";
import { REGION } from "./server.ts";

const program = join(homedir(), ".cache/berth/aws-tools/ministack/bin/ministack");
const node24 = join(homedir(), ".cache/berth/node24/bin");

/** For `describeWith`. */
export const ministackNeeds = {
  root: process.getuid?.() === 0,
  ministack: existsSync(program),
  "Node 24": existsSync(node24),
  ...Object.fromEntries(["unshare", "nsenter", "ip"].map((name) => [name, findProgram(name)])),
};

const relay = `net.createServer((client) =>
  stream.pipeline(client, net.connect(process.env.GATEWAY_PORT, "127.0.0.1"), client, () => {})).listen("relay.sock")`;

// Process 1 of the namespaces. When its input closes, even because the tests were killed, all that it started ends.
const init = `ip link set lo up || exit; node -e "$1" & "$0" & cat`;

/**
 * Starts it on a network of its own, since it opens many ports. `env` and `client` lead there from this machine's
 * loopback too. `cdk(...args)` runs the CLI on that network, with Berth's app less what MiniStack cannot take.
 */
export async function startMiniStack(cleanUp) {
  const { context } = JSON.parse(readFileSync(packagePath("cdk.json"), "utf8"));
  // The project's own cdk.json would build again, under the feet of other tests.
  const scripts = ["dist/cdk/app.js", "test/support/aws/fit-to-ministack.mjs"];
  const app = scripts.map((script) => `node ${JSON.stringify(packagePath(script))}`).join(" && ");
  const settings = { app, context, requireApproval: "never", notices: false, versionReporting: false };
  const folder = scratchDir({ "cdk.json": JSON.stringify(settings) }, cleanUp);

  const door = createServer((client) => pipeline(client, connect(join(folder, "relay.sock")), client, () => {}));
  await once(door.listen(0, "127.0.0.1").unref(), "listening");
  const { port } = door.address();
  const endpoint = `http://127.0.0.1:${port}`;
  const env = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
    AWS_EC2_METADATA_DISABLED: "true",
  };
  const inside = { ...env, PATH: `${node24}:/usr/sbin:/usr/bin:/sbin:/bin`, HOME: folder, TMPDIR: folder };
  const logFile = join(folder, "ministack.log");
  const output = openSync(logFile, "a");
  const holder = spawn("unshare", ["--net", "--pid", "--fork", "--mount-proc", "sh", "-c", init, program, relay], {
    cwd: folder,
    env: {
      ...inside,
      BIND_HOST: "127.0.0.1",
      MINISTACK_HOST: "127.0.0.1",
      MINISTACK_REGION: REGION,
      GATEWAY_PORT: port,
      SFTP_ENABLED: "0",
      IOT_MTLS_ENABLED: "0",
      STATE_DIR: join(folder, "state"),
      S3_DATA_DIR: join(folder, "s3"),
      // It cleans up on any engine that it finds.
      DOCKER_HOST: `unix://${folder}/no-engine.sock`,
    },
    stdio: ["pipe", output, output],
  });
  const ended = once(holder, "exit");
  cleanUp(async () => {
    door.close();
    holder.stdin.end();
    await ended;
  });
  const log = () => readFileSync(logFile, "utf8");
  // A request can hang when its connection is closed at once, as it is until the relay listens.
  const isUp = () =>
    fetch(`${endpoint}/_ministack/health`, { signal: AbortSignal.timeout(5000) }).then((reply) => reply.text());
  await vi.waitFor(isUp, { timeout: 120_000, interval: 200 }).catch((cause) => {
    throw new Error(`MiniStack did not start:\n${log()}`, { cause });
  });

  const enter = [`--net=/proc/${holder.pid}/ns/net`, packagePath("node_modules/.bin/cdk")];
  const quiet = { CDK_DISABLE_CLI_TELEMETRY: "true", CDK_DOCKER: "false", CDK_VALIDATION: "false", NO_COLOR: "1" };
  return {
    env,
    folder,
    log,
    client: { endpoint, region: REGION, credentials: { accessKeyId: "test", secretAccessKey: "test" } },
    cdk: (...args) =>
      promisify(execFile)(findProgram("nsenter"), [...enter, ...args], { cwd: folder, env: { ...inside, ...quiet } }),
  };
}
