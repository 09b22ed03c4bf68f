import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, it, vi } from "vitest";
import { versionOf } from "../../../shared/model/published.ts";
import { createApp, deleteApp } from "../../../shared/publishing/apps.ts";
import { collectCache, collectFiles, unpackedIn } from "../../../shared/publishing/collect.ts";
import { reportEnvironment, reportFailure, reportOutput } from "../../../shared/publishing/containers.ts";
import { readProgress } from "../../../shared/publishing/output.ts";
import { changeApp, setVariables } from "../../../shared/publishing/settings.ts";
import { addBundle } from "../../../shared/publishing/upload.ts";
import { activateVersion, deployVersion } from "../../../shared/publishing/versions.ts";
import { runBerth } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { actor, bundleOf, deployed, echoRuntime, publish, publishingKeys } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const code = (text = "", requirements = "flask\n") => ({
  "app.py": `from flask import Flask\napp = Flask(__name__)\n# ${text}\n`,
  "requirements.txt": requirements,
});
const site = (text) => ({ "index.html": `<h1>${text}</h1>` });
const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 25 });

async function begin(services, app, files, options) {
  const { version } = await addBundle(services, actor(), app, bundleOf(files));
  await deployVersion(services, actor(), app, version.number, options);
  return version.number;
}

/** The build of a version, once its container is there. */
const buildOf = ({ store }, app, number, other = undefined) =>
  eventually(async () => {
    const { status, jobId } = versionOf(await store.published.get(app.id), number);
    expect(status).toBe("building");
    expect(jobId).not.toBe(other?.id);
    const job = await store.instances.getLive(jobId);
    expect(job.container).toBeDefined();
    return job;
  });

const finishBuild = (services, job, text = "packages") =>
  reportEnvironment(services, job, Readable.from([Buffer.from(text)]));

/** A server with an app whose first version is live. */
async function withLiveApp(policy = {}, options = {}) {
  const runtime = echoRuntime();
  const keys = await publishingKeys({ runtimes: runtime.runtimes, ...policy });
  const berth = await startBerth(keys, options);
  const { services } = berth;
  const app = await createApp(services, actor(), { id: "sales" });
  await begin(services, app, code("first"));
  await finishBuild(services, await buildOf(services, app, 1));
  expect((await deployed(services, app, 1)).app.live).toBe(1);
  return { berth, services, app, runtime, keys };
}

const versionRunBy = async ({ store }, id) => (await store.instances.get(id)).published.version;

const storedFiles = ({ dir }, kind) =>
  readdirSync(join(dir, "data/published"), { recursive: true }).filter((path) => path.includes(`${kind}/`));

describe("a deploy", () => {
  it("builds nothing for a change of code, and leaves open instances on their version", async () => {
    const { berth, services, app } = await withLiveApp();
    const ana = await berth.signIn();
    const open = await ana.start("sales");

    const second = await publish(services, "sales", code("second"));
    expect(second.output).toContain("nothing is installed");
    expect(second.app.live).toBe(2);
    expect(second.version.environment).toEqual(versionOf(second.app, 1).environment);
    expect((await ana.fetch(`app_proxy/${open}/x`)).status).toBe(200);
    expect(await versionRunBy(services, open)).toBe(1);
    const { stableId } = await services.store.instances.get(open);
    await ana.stop(open);
    await ana.until(open, "Stopped");

    const next = await ana.start("sales");
    expect(await versionRunBy(services, next)).toBe(2);
    // Or the browser would show the first version's files.
    expect((await services.store.instances.get(next)).stableId).not.toBe(stableId);
    expect((await activateVersion(services, actor(), app)).live).toBe(1);
  });

  it("fails a version that does not start, with its output less its secrets, and keeps the live one", async () => {
    const { services, app, runtime } = await withLiveApp();
    await setVariables(services, actor(), app, [["TOKEN", "s3cret-value"]]);
    runtime.setUp("echo cannot sign in with s3cret-value; exit 3");
    const { version, output, app: after } = await publish(services, "sales", code("broken"));
    expect(version).toMatchObject({ status: "failed", failure: expect.stringMatching(/did not start.*3/) });
    expect(output).toContain("cannot sign in with [hidden]");
    expect(output).toContain("Version 1 stays live.");
    expect(after.live).toBe(1);
    await expect(activateVersion(services, actor(), app, 2)).rejects.toThrow("Version 2 failed");
  });

  it("keeps a build's output once however often it is sent, and as text", async () => {
    const { services, app } = await withLiveApp();
    const job = await buildOf(services, app, await begin(services, app, code("", "flask\nother\n")));
    await reportOutput(services, job, ["one", "\u001b[31mtwo\u001b]0;title\u0007"], 0);
    await reportOutput(services, job, ["\u001b[31mtwo", "10%\r100%"], 1);
    const { lines, isFinished } = await readProgress(services.store, app, 2);
    expect(isFinished).toBe(false);
    expect(lines.filter((line) => /^(one|two|10)/.test(line))).toEqual(["one", "two]0;title", "100%"]);

    await reportOutput(services, job, Array(300).fill("x".repeat(1000)), 3);
    await reportFailure(services, job, "There is no package other.");
    const { output, version } = await deployed(services, app, 2);
    expect(output).toMatch(/^\[\d+ earlier lines are no longer kept\]/);
    expect(version.failure).toBe("There is no package other.");
    await expect(finishBuild(services, job)).rejects.toThrow("not starting a version");
  });

  it("runs only so many builds at once, and ends one at its limits of time and size", async () => {
    const runtime = echoRuntime();
    const policy = { runtimes: runtime.runtimes, "max-builds": 1, "max-environment-size": "64m" };
    const { services } = await startBerth(await publishingKeys(policy));
    const [one, other] = await Promise.all(["one", "other"].map((id) => createApp(services, actor(), { id })));
    const job = await buildOf(services, one, await begin(services, one, code()));
    await begin(services, other, code());
    await expect.poll(async () => (await readProgress(services.store, other, 1)).lines.join()).toContain("Waiting");
    const large = Readable.from(Array(65).fill(Buffer.alloc(2 ** 20)));
    await expect(reportEnvironment(services, job, large)).rejects.toThrow("max-environment-size");
    expect((await deployed(services, one, 1)).version.status).toBe("failed");
    await buildOf(services, other, 1);

    const hasty = await startBerth(await publishingKeys({ runtimes: runtime.runtimes, "build-timeout": "300ms" }));
    expect((await publish(hasty.services, "slow", code())).version.failure).toContain("build-timeout");
  });

  it("goes on after a restart", async () => {
    const dataDir = scratchDir();
    const { berth, services, app, keys } = await withLiveApp({}, { dataDir });
    const first = await buildOf(services, app, await begin(services, app, code("", "flask\nother\n")));
    await berth.close();

    const again = (await startBerth(keys, { dataDir })).services;
    expect(again.apps().get("sales").published.version).toBe(1);
    await finishBuild(again, await buildOf(again, app, 2, first), "more packages");
    expect(await deployed(again, app, 2)).toMatchObject({ app: { live: 2 }, output: expect.stringContaining("again") });
  });

  it("does not let a slow build undo a later version", async () => {
    const { services, app } = await withLiveApp();
    const slow = await buildOf(services, app, await begin(services, app, code("", "flask\nother\n")));
    await publish(services, "sales", code("third"));
    await finishBuild(services, slow, "more packages");
    expect(await deployed(services, app, 2)).toMatchObject({ app: { live: 3 }, version: { status: "ready" } });
  });

  it("says when the machine's interpreter is not the version that was asked for", async () => {
    const runtime = echoRuntime();
    runtime.setUp('[ "$1" = --version ] && echo Python 3.11.7 && exit');
    const { services } = await startBerth(
      await publishingKeys({ runtimes: [{ ...runtime.runtimes[0], version: undefined }] }),
    );
    const app = await createApp(services, actor(), { id: "sales" });
    await addBundle(services, actor(), app, bundleOf({ ...code(), ".python-version": "3.13\n" }));
    expect((await readProgress(services.store, app, 1)).lines.join()).toMatch(/3\.13.*gets 3\.11\.7/);
  });

  it("rolls warm seats over", async () => {
    const { berth, services, app } = await withLiveApp();
    const warm = async () =>
      (await services.store.instances.listCurrent())
        .filter(({ pool, status }) => pool && status === "Up" && !pool.retiring)
        .map(({ published }) => published.version);
    await changeApp(services, actor(), app, { warmSeats: 1 });
    await expect.poll(warm).toEqual([1]);
    await publish(services, "sales", code("second"));
    await expect.poll(warm).toEqual([2]);
    const { seat } = await services.store.instances.get(await (await berth.signIn()).start("sales"));
    expect(await versionRunBy(services, seat.id)).toBe(2);
  });

  it("is followed by two replicas, and made once", async () => {
    const { proxy } = await publishingKeys({ runtimes: echoRuntime().runtimes, folder: scratchDir() });
    const { one, another, two } = await twoReplicas();
    await Promise.all([one.close(), two.close()]);
    const first = await another(proxy);
    const second = await another({ ...proxy, internal: (await publishingKeys()).proxy.internal });
    const app = await createApp(first.services, actor(), { id: "sales" });
    const job = await buildOf(second.services, app, await begin(first.services, app, code()));
    await expect.poll(() => second.services.background.isRunning("deploy")).toBe(true);
    await finishBuild(second.services, job);
    const { output } = await deployed(first.services, app, 1);
    expect(output.match(/Starting the app|is live/g)).toEqual(["Starting the app", "is live"]);
    for (const { services } of [first, second]) await expect.poll(() => services.apps().get("sales")).toBeDefined();
  });
});

describe("a static site", () => {
  it("shows its readers the live version, and rolls back past one that was withdrawn", async () => {
    const berth = await startBerth(await publishingKeys());
    const { services } = berth;
    const { app } = await publish(services, "site", site("good"));
    const ana = await berth.signIn();
    const ids = [await ana.start("site"), await ana.start("site.v1")];
    const shown = () =>
      Promise.all(ids.map(async (id) => /<h1>(\w+)/.exec((await ana.get(`app_proxy/${id}/`)).text)[1]));
    await publish(services, "site", site("bad"));
    expect(await shown()).toEqual(["bad", "good"]);
    await activateVersion(services, actor(), app);
    await publish(services, "site", site("third"));
    expect((await activateVersion(services, actor(), app)).live).toBe(1);
    expect(await shown()).toEqual(["good", "good"]);
  });

  it("keeps the entrypoint that it was given for as long as that file is there", async () => {
    const { services } = await startBerth(await publishingKeys());
    const files = { ...site("index"), "report.html": "<h1>Report</h1>" };
    await publish(services, "site", files, { entrypoint: "report.html" });
    await publish(services, "site", files);
    const third = await publish(services, "site", files);
    expect(third.output).toContain("As for version 2: --entrypoint report.html.");
    expect(third.version.run.entrypoint).toBe("report.html");
    expect((await publish(services, "site", site("alone"))).version.run.entrypoint).toBe("index.html");
  });

  it("takes no capacity, and needs no cookie when it is public", async () => {
    const limits = { "max-total-instances": 1, "max-instances-per-user": 1 };
    const berth = await startBerth(await publishingKeys({ "allow-public": true }, limits));
    for (const id of ["one", "two"]) {
      const { app } = await publish(berth.services, id, site(id));
      await changeApp(berth.services, actor(), app, { audience: "public" });
    }
    const ana = await berth.signIn();
    for (const id of ["one", "echo", "two"]) await ana.start(id);
    expect((await ana.requestStart("echo", "second")).code).not.toBe(200);
    expect(await (await fetch(`${berth.url}app_direct/one/`)).text()).toContain("<h1>one");
  });
});

it("serves a published site again from a backup and a copy of the files, as another deployment", async () => {
  const berth = await startBerth(await publishingKeys());
  await publish(berth.services, "site", site("kept"));
  const [file, dataDir] = [join(scratchDir(), "backup.gz"), scratchDir()];
  expect((await runBerth(["backup", file, "--data-dir", join(berth.dir, "data")])).stdout).toContain("published apps");
  expect((await runBerth(["restore", file, "--data-dir", dataDir, "--drill"])).code).toBe(0);
  cpSync(join(berth.dir, "data/published"), join(dataDir, "published"), { recursive: true });
  const restored = await startBerth(await publishingKeys(), { dataDir });
  expect(restored.services.store.deploymentId).not.toBe(berth.services.store.deploymentId);
  expect((await restored.script().get("app_direct/site/")).text).toContain("kept");
});

describe("collection", () => {
  it("keeps the last versions that were live, whatever fails since, and those in use", async () => {
    const berth = await startBerth(await publishingKeys({ "keep-versions": 2 }));
    const { services } = berth;
    const numbers = () => services.store.published.known("site").versions.map(({ number }) => number);
    await publish(services, "site", site("one"));
    const ana = await berth.signIn();
    const open = await ana.start("site");
    for (const text of ["two", "three", "four"]) await publish(services, "site", site(text));
    for (const text of ["five", "six", "seven"]) await publish(services, "site", site(text), { activate: false });
    await expect.poll(numbers).toEqual([1, 3, 4, 6, 7]);
    expect((await ana.fetch(`app_proxy/${open}/`)).status).toBe(200);
    await expect.poll(() => storedFiles(berth, "bundles").length).toBe(5);
  });

  it("removes an environment with its last version, and all with the app", async () => {
    const { berth, services, app } = await withLiveApp({ "keep-versions": 2 });
    await finishBuild(services, await buildOf(services, app, await begin(services, app, code("", "flask\nb\n"))), "b");
    await deployed(services, app, 2);
    expect(storedFiles(berth, "environments")).toHaveLength(2);
    await publish(services, "sales", code("third", "flask\nb\n"));
    await expect.poll(() => storedFiles(berth, "environments").length).toBe(1);

    const ana = await berth.signIn();
    const open = await ana.start("sales");
    await deleteApp(services, actor(), await services.store.published.get("sales"));
    await expect.poll(async () => (await services.store.instances.get(open)).status).toBe("Stopped");
    expect(["bundles", "environments", "plans"].flatMap((kind) => storedFiles(berth, kind))).toEqual([]);
  });

  it("clears the cache of what no version has", async () => {
    const berth = await startBerth(await publishingKeys());
    const { services } = berth;
    const published = [await publish(services, "kept", site("kept")), await publish(services, "gone", site("gone"))];
    for (const { app } of published) await berth.script().get(`app_direct/${app.id}/`);
    await deleteApp(services, actor(), published[1].app);
    expect(readdirSync(unpackedIn(services.cacheDir))).toHaveLength(2);
    await collectCache(services);
    expect(readdirSync(unpackedIn(services.cacheDir))).toEqual([published[0].version.bundle.sha256]);
  });

  it("leaves alone the files of an app that the store has never known", async () => {
    const berth = await startBerth(await publishingKeys());
    const { services } = berth;
    const { app } = await publish(services, "site", site("one"));
    const files = await services.files();
    for (const guid of [app.guid, crypto.randomUUID()])
      await files.put(`${guid}/bundles/${"0".repeat(32)}.tar.gz`, join(scratchDir({ file: "x" }), "file"));
    await collectFiles(services, undefined, 0);
    const kept = storedFiles(berth, "bundles");
    expect(kept).toHaveLength(2);
    expect(kept.filter((path) => path.includes(app.guid))).toEqual([
      expect.stringContaining(app.versions[0].bundle.path),
    ]);
  });
});
