import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { loadBackend } from "../../shared/backends/load.ts";
import { awkwardNames, safeNameOf } from "./awkward-names.ts";
import { containerSpec, startForTest, stateOnce } from "./backend-contract.ts";
import { configOf } from "./config.ts";
import { busyboxImage, busyboxPrograms } from "./docker-engine.ts";
import { findProgram } from "./outside.ts";
import { recordingLog, scratchDir } from "./scratch.ts";

/** Makes back ends and apps for one engine. `defaults` gives keys under `proxy.docker`. */
export function dockerHarness(containerBackend, engine, defaults = {}) {
  const app = (keys) =>
    configOf({
      proxy: {
        authentication: "none",
        specs: [{ id: "app", containerImage: busyboxImage, containerCmd: busyboxPrograms.serve, ...keys }],
      },
    }).apps[0];
  const create = ({ deploymentId = randomUUID(), ...docker } = {}) => {
    const config = configOf({
      proxy: { authentication: "none", containerBackend, docker: { url: engine.url, ...defaults, ...docker } },
    });
    return loadBackend({ config, deploymentId, dataDir: "", log: recordingLog().log });
  };
  const spec = (keys, overrides) =>
    containerSpec(app(keys), { env: { GREETING: "hello", FAREWELL: "/tmp/bye" }, ...overrides });
  return {
    create,
    spec,
    contract: {
      create: ({ deploymentId }) => create({ deploymentId }),
      app: (program, folder) =>
        app({ containerCmd: busyboxPrograms[program], containerVolumes: [`${folder}:${folder}`] }),
      fetchText: (url) => engine.fetchText(url),
    },
    /** Starts the greeting app, and waits until it answers. */
    async serve(backend, keys, overrides) {
      const container = await startForTest(backend, spec(keys, overrides));
      const { origins } = await stateOnce("running", backend, container);
      await expect.poll(() => engine.fetchText(origins.default)).toBe("hello");
      return { container, origins };
    },
    /** Runs a shell script to its end, and gives its output. */
    async runScript(backend, script, keys, overrides) {
      const container = await startForTest(
        backend,
        spec({ containerCmd: ["sh", "-c", `exec 2>&1; ${script}`], ...keys }, overrides),
      );
      const state = await stateOnce("exited", backend, container);
      return { container, state, lines: await backend.logs(container, 100) };
    },
  };
}

/** What Docker and Swarm do with users' names in the names of containers and volumes. */
export function namesContract({ create, spec, serve }) {
  const withVolumes = (...names) => ({ containerVolumes: names.map((name, index) => `home-${name}:/home${index}`) });

  it("names safeName when it refuses a name, and takes what that gives", async () => {
    const backend = await create();
    const failureOf = async (keys) => stateOnce("exited", backend, await startForTest(backend, spec(keys)));
    const refused = ["Ana.Smith@example.com", "zoë", "CORP\\ana"].flatMap((name) => [
      { resourceName: name },
      withVolumes(name),
    ]);
    const long = "x".repeat(300);
    const tooLong = "service" in backend.describe(spec()) ? [{ resourceName: long.slice(0, 70) }] : [];
    for (const keys of [...refused, withVolumes(long), ...tooLong]) {
      const { remedy, message, reason } = await failureOf(keys).catch((error) => error);
      expect.soft(remedy, message ?? reason).toContain("#{safeName(userId)}");
    }
    const safe = awkwardNames.map(safeNameOf);
    await serve(backend, { resourceName: safe[0], labels: { user: safe[1] }, ...withVolumes(...safe) });
  });
}

/** Starts a registry that wants a password, and moves an image into it. Gives the app keys that can pull it. */
export async function privateImage(engine) {
  const [serveraddress, username, password] = ["127.0.0.1:5000", "robot", "s3cret pass"];
  const hash = execFileSync("perl", ["-e", "print crypt($ARGV[0], $ARGV[1])", password, `$2b$04$${"a".repeat(21)}e`]);
  const folder = scratchDir({ htpasswd: `${username}:${hash}\n` });
  const settings = {
    version: "0.1",
    http: { addr: serveraddress },
    storage: { inmemory: {} },
    auth: { htpasswd: { realm: "test", path: join(folder, "htpasswd") } },
  };
  const file = join(scratchDir({ "registry.yml": JSON.stringify(settings) }), "registry.yml");
  const registry = spawn(engine.wrap(findProgram("docker-registry")), ["serve", file], { stdio: "ignore" });
  onTestFinished(() => void registry.kill());
  await expect.poll(() => engine.fetchText(`http://${serveraddress}/`)).toBe("");

  const repo = `${serveraddress}/team/app`;
  await engine.docker.getImage(busyboxImage).tag({ repo, tag: "1" });
  const image = engine.docker.getImage(`${repo}:1`);
  expect(await text(await image.push({ authconfig: { serveraddress, username, password } }))).toContain("digest");
  await image.remove();
  return {
    containerImage: `${repo}:1`,
    dockerRegistryDomain: serveraddress,
    dockerRegistryUsername: username,
    dockerRegistryPassword: password,
  };
}
