import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeEach, expect, it, vi } from "vitest";
import { clientOf } from "../../../proxy/http/client.ts";
import { pack } from "../../../shared/aws/archive.ts";
import { releaseKeys, variables } from "../../../shared/aws/constants.ts";
import { DeployedConfigs } from "../../../shared/aws/deployed-configs.ts";
import { publish } from "../../../shared/aws/publish.ts";
import { readBundle } from "../../../shared/aws/read-bundle.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { MINUTE, pause } from "../../../shared/base/time.ts";
import { ReaderThread } from "../../../shared/config/thread/reader-thread.ts";
import { S3 } from "../../support/aws/s3.ts";
import { Secrets } from "../../support/aws/secrets.ts";
import { AwsError, AwsMock } from "../../support/aws/server.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";

vi.hoisted(() => vi.stubEnv("AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED", "true"));

// One for the file, because a client reads its endpoint once.
const aws = await AwsMock.start();
const s3 = aws.register("s3", new S3());
const secrets = aws.register("secretsmanager", new Secrets());
Object.assign(process.env, aws.envFor("test"), { [variables.releaseBucket]: "releases" });

beforeEach(() => {
  for (const bucket of ["releases", "assets"]) s3.createBucket(bucket);
  secrets.put("title", '{ "text": "First secret" }');
});
afterAll(() => aws.close());
afterEach(() => vi.restoreAllMocks());

function deploy(yaml, field = "text") {
  const { bytes, digest } = pack(new Map([["application.yml", Buffer.from(yaml)]]));
  s3.put("assets", digest, bytes);
  const revision = { bundle: digest, file: "application.yml", variables: {}, settings: {} };
  return publish({
    SourceBucket: "assets",
    Copies: [{ From: digest, To: releaseKeys.bundle(digest) }],
    Revision: JSON.stringify({ ...revision, secrets: { TITLE: { id: "title", field } } }),
  });
}

async function following() {
  const configs = new DeployedConfigs(recordingLog().log);
  await configs.refresh();
  return configs;
}

async function later(ms) {
  const now = performance.now.bind(performance);
  vi.spyOn(performance, "now").mockImplementation(() => now() + ms);
  await pause(5);
}

it("reads a later revision in a thread, which needs no node_modules, and gets the same from it", async () => {
  const code = scratchDir({ "package.json": '{ "type": "module" }' });
  cpSync(packagePath("dist/aws/proxy"), code, { recursive: true });
  const thread = new ReaderThread(join(code, "config-reader.js"), readBundle, expect.unreachable);
  const read = vi.fn((request) => thread.read(request));
  const configs = new DeployedConfigs(recordingLog().log, read);
  await deploy("proxy.title: One");
  await configs.refresh();
  expect(read).not.toHaveBeenCalled();

  // Publishing unpacks the bundle in this process, which a replica has to do for itself.
  await deploy(`proxy: { title: "\${TITLE}", specs: [{ id: a, container-image: a }] }`);
  const { holdsSecret: _, ...expected } = (await following()).current();
  rmSync(expected.baseDir, { recursive: true });
  await configs.refresh();
  const { holdsSecret, ...config } = configs.current();
  expect([configs.lastFailure, read.mock.calls.length, config.title]).toEqual([undefined, 1, "First secret"]);
  expect(config).toStrictEqual(expected);
  expect(holdsSecret("a First secret")).toBe(true);
});

it("follows the pointer, and still gives the revision that an instance pinned", async () => {
  await deploy("proxy.title: One");
  const configs = await following();
  const { revision } = configs.current();
  await deploy("proxy.title: Two");
  await configs.refresh();
  expect(configs.current().title).toBe("Two");
  expect((await (await following()).at(revision)).title).toBe("One");
});

it("gives a revision that is newer than it knew, and none that a deploy withdrew long ago", async () => {
  const pinned = async (title) => {
    await deploy(`proxy.title: ${title}`);
    return (await following()).current().revision;
  };
  const one = await pinned("One");
  const configs = await following();
  const [two, three] = [await pinned("Two"), await pinned("Three"), await pinned("Three")];
  const titleAt = async (revision) => (await configs.at(revision)).title;
  expect(await titleAt(three)).toBe("Three");
  expect(await Promise.all([one, two, "../current"].map(titleAt))).toEqual(["Three", "Two", "Three"]);

  vi.spyOn(Date, "now").mockReturnValue(Date.now() + 16 * MINUTE);
  expect(await titleAt(two)).toBe("Three");
});

it("has the proxy believe the balancer's address header, and no client's X-Forwarded-Host", async () => {
  await deploy("server.forward-headers-strategy: native");
  const headers = { host: "berth.example", "x-forwarded-host": "other.example", "x-forwarded-for": "192.0.2.1" };
  const client = clientOf({ headers, socket: {} }, (await following()).current());
  expect(client).toMatchObject({ host: "berth.example", address: "192.0.2.1" });
});

it("publishes nothing that does not load, and quotes no secret in saying so", async () => {
  await deploy("proxy.title: One");
  await expect(deploy("proxy.heartbeat-rate: soon")).rejects.toThrow("proxy.heartbeat-rate");
  await expect(deploy("proxy.title: Two", "txet")).rejects.toThrow('for ${TITLE}, has no field "txet"');
  const { message } = await deploy("proxy.heartbeat-rate: ${TITLE}").catch((error) => error);
  expect(message).toContain("proxy.heartbeat-rate");
  expect(message).not.toContain("First secret");
  expect((await following()).current().title).toBe("One");
});

it("keeps the last good configuration while the pointer is of no use, and says why", async () => {
  await deploy("proxy.title: One");
  const configs = await following();
  s3.put("releases", releaseKeys.pointer, '{ "revision": "absent" }');
  await configs.refresh();
  expect(configs.current().title).toBe("One");
  expect(configs.lastFailure).toContain("revisions/absent.json cannot be read");
  await expect(following()).rejects.toThrow("cannot be read");
});

it("notices a changed secret", async () => {
  await deploy("proxy.title: ${TITLE}");
  const configs = await following();
  secrets.put("title", '{ "text": "Second secret" }');
  await later(6 * MINUTE);
  await configs.refresh();
  expect(configs.current().title).toBe("Second secret");
  expect(configs.current().holdsSecret("postgres://Second secret@db")).toBe(true);
});

it("goes on with the last values while Secrets Manager refuses", async () => {
  await deploy("proxy.title: ${TITLE}");
  const configs = await following();
  aws.inject("GetSecretValue", { error: new AwsError("DecryptionFailure", "The key is disabled.") });
  await later(6 * MINUTE);
  expect((await configs.at(configs.current().revision)).title).toBe("First secret");
  expect(aws.callsOf("GetSecretValue").at(-1).error).toBe("DecryptionFailure");
});

it("reads the secrets early when one is in doubt, but not at every doubt, and names the one that changed", async () => {
  await deploy("proxy.title: ${TITLE}");
  const configs = await following();
  const titleAfter = async (text) => {
    secrets.put("title", JSON.stringify({ text }));
    configs.recheckSecrets();
    await configs.refresh();
    return configs.current().title;
  };
  const now = vi.spyOn(Date, "now").mockReturnValue(Date.now());
  expect([await titleAfter("Second secret"), configs.changedSecrets]).toEqual(["Second secret", ["TITLE"]]);
  expect(await titleAfter("First secret")).toBe("Second secret");
  now.mockReturnValue(Date.now() + MINUTE);
  await configs.refresh();
  expect([configs.current().title, configs.changedSecrets]).toEqual(["First secret", []]);
});

it("says when a secret's new value cannot be used, for as long as that is so", async () => {
  await deploy("proxy.title: ${TITLE}");
  const configs = await following();
  secrets.put("title", "{}");
  await later(6 * MINUTE);
  await configs.refresh();
  await configs.refresh();
  expect([configs.current().title, configs.lastFailure]).toEqual(["First secret", expect.stringContaining("${TITLE}")]);
});

it("gives the revision in force for a previous one whose secret it may no longer read", async () => {
  await deploy("proxy.title: One");
  const { revision } = (await following()).current();
  await deploy("proxy.title: Two");
  const configs = await following();
  aws.inject("GetSecretValue", { error: new AwsError("AccessDeniedException", "Not authorized.") });
  expect((await configs.at(revision)).title).toBe("Two");
});
