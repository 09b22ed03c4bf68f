// The routes of published folders' containers. The containers here fetch nothing, and the test asks in their place.
import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { credentialOf } from "../../../shared/lifecycle/plan/credential.ts";
import { versionOf } from "../../../shared/model/published.ts";
import { createApp } from "../../../shared/publishing/apps.ts";
import { setVariables } from "../../../shared/publishing/settings.ts";
import { addBundle } from "../../../shared/publishing/upload.ts";
import { deployVersion } from "../../../shared/publishing/versions.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { actor, bundleOf, deployed, echoRuntime, startPublishing } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";

const MIRROR = "http://robot:mirror-password@127.0.0.1:1/simple";
const cleanUps = suiteCleanUps();
let berth;
let runtime;

beforeAll(async () => {
  runtime = echoRuntime(cleanUps.add);
  const policy = {
    runtimes: runtime.runtimes,
    "python-index-url": MIRROR,
    "max-builds": 10,
    "max-environment-size": "64m",
  };
  berth = await startPublishing(policy, { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

function containerOf(id) {
  const { config, store } = berth.services;
  const authorization = `Bearer ${credentialOf(id, store.sealer)}`;
  const client = new Client(`http://127.0.0.1:${config().internal.port}/published/`, { authorization });
  const send = async (method, path, body) => (await client.fetch(path, { method, body })).status;
  const digestOf = async (path) =>
    createHash("sha256")
      .update(Buffer.from(await (await client.fetch(path)).arrayBuffer()))
      .digest("hex");
  return Object.assign(client, { send, digestOf });
}

const jobOf = (app, status) =>
  vi.waitFor(async () => {
    const version = versionOf(await berth.services.store.published.get(app.id), 1);
    expect(version).toMatchObject({ status, jobId: expect.any(String) });
    const container = containerOf(version.jobId);
    expect(await container.send("GET", "runner")).toBe(200);
    return container;
  }, 50_000);

/** A new app, whose build is under way. */
async function building(id) {
  const { services } = berth;
  const app = await createApp(services, actor(), { id });
  await setVariables(services, actor(), app, [["TOKEN", `token of ${id}`]]);
  const files = { "app.py": `import flask # ${id}`, "requirements.txt": "tiny" };
  const { version } = await addBundle(services, actor(), app, bundleOf(files));
  await deployVersion(services, actor(), app, 1);
  return { app, version, build: await jobOf(app, "building") };
}

/** Containers that start from now on listen only once the function that this gives is called. */
function holdContainers() {
  const gate = `${scratchDir()}/go`;
  runtime.setUp(`export ECHO_START_GATE=${gate}`);
  return () => {
    runtime.setUp("");
    writeFileSync(gate, "");
  };
}

it("gives a container its own version's files and variables, whatever it names", async () => {
  const [own, other] = [await building("own"), await building("other")];
  expect(await own.build.get("assignment")).toMatchObject({
    job: "build",
    variables: expect.arrayContaining([["TOKEN", "token of own"]]),
    dependencies: { requirements: ["tiny"] },
    mirror: { url: MIRROR },
  });
  const { path } = other.version.bundle;
  const query = new URLSearchParams({ app: "other", guid: other.app.guid, path });
  expect(await own.build.digestOf(`bundle?${query}`)).toBe(own.version.bundle.sha256);
  for (const named of [`bundle/${other.app.guid}/${path}`, `${other.app.guid}/${path}`, "environment"])
    expect(await own.build.send("GET", named)).toBe(404);
});

it("gives a trial and a viewer's instance no mirror, and nothing once they are up or stopped", async () => {
  let release = holdContainers();
  const { app, build } = await building("steps");
  expect(await build.send("POST", "checked")).toBe(403);
  expect(await build.send("PUT", "environment", "packages")).toBe(204);
  expect(await build.send("GET", "assignment")).toBeOneOf([401, 404]);

  const trial = await jobOf(app, "starting");
  const assignment = await trial.get("assignment");
  expect(JSON.stringify(assignment)).not.toMatch(/mirror|dependencies|PIP_/);
  expect(await trial.digestOf("environment")).toBe(assignment.environment.sha256);
  expect(await trial.send("PUT", "environment", "others")).toBe(403);
  expect(await trial.send("POST", "checked")).toBe(204);
  release();
  expect((await deployed(berth.services, app, 1)).app.live).toBe(1);

  release = holdContainers();
  const ana = await berth.signIn();
  const { id } = (await ana.requestStart("steps")).data;
  const instance = containerOf(id);
  expect(await instance.get("assignment")).toEqual({ ...assignment, job: undefined });
  for (const path of ["output?before=0", "failure", "checked", "size?bytes=1"])
    expect(await instance.send("POST", path, "text")).toBe(403);
  release();
  await ana.until(id, "Up");
  for (const path of ["runner", "assignment", "bundle", "environment"])
    expect(await instance.send("GET", path)).toBe(404);
  await ana.stop(id);
  await expect.poll(() => instance.send("GET", "bundle")).toBe(401);
});

it("keeps output that is sent again once, and hides secrets in it and in the cause", async () => {
  const { app, build } = await building("said");
  for (const [before, text] of [
    [0, "one\ntwo"],
    [0, "one\ntwo"],
    [2, `${MIRROR} token of said`],
  ])
    expect(await build.send("POST", `output?before=${before}`, text)).toBe(204);
  expect(await build.send("POST", "output?before=-1", "three")).toBe(422);
  expect(await build.send("POST", "output?before=3", "x".repeat(2 ** 20 + 1))).toBe(413);
  const report = `It failed.\nOSError: ${"x".repeat(385)}token of said\nlibgdal.so.32: cannot open shared object file`;
  expect(await build.send("POST", "failure", report)).toBe(204);
  const { output, version } = await deployed(berth.services, app, 1);
  expect(output).toContain(
    "python-3.13).\none\ntwo\nhttp://robot:[hidden]@127.0.0.1:1/simple [hidden]\nVersion 1 failed.",
  );
  expect(version.failure).toMatch(/^It failed\. OSError: x+\[hidde\. The system library libgdal\.so\.32 is missing/);
});

it("fails a build whose environment is larger than it said", async () => {
  const { app, build } = await building("large");
  expect(await build.send("POST", "size?bytes=1")).toBe(204);
  expect(await build.send("PUT", "environment", Buffer.alloc((64 << 20) + 1))).toBe(413);
  expect((await deployed(berth.services, app, 1)).version.failure).toContain("more than 64m");
});
