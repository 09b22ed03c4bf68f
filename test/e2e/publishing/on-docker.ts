// Cases that share the engines of the Docker and Swarm suites.
import { once } from "node:events";
import { Readable } from "node:stream";
import { expect, it, onTestFinished } from "vitest";
import { spawnBerth } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { busyboxImage } from "../../support/docker-engine.ts";
import { describeWith } from "../../support/outside.ts";
import { rPackageOf } from "../../support/package-repositories.ts";
import { createThroughApi, LIKE_CODE, openPublished } from "../../support/published-instance.ts";
import {
  pythonImageNeeds,
  RUNTIME_ENV,
  RUNTIME_USER,
  rImageNeeds,
  runtimeLayer,
} from "../../support/runtime-images.ts";
import { scratchDir } from "../../support/scratch.ts";
import { ENCRYPTION_KEY, expectPublishing, keysFor } from "./contract.ts";

export function publishingOnDocker(backend, engine) {
  async function importRuntime(language, layer) {
    const changes = [`USER ${RUNTIME_USER}`, ...RUNTIME_ENV.map((variable) => `ENV ${variable}`)].join("\n");
    const image = `berth-test/${language}:1`;
    await once((await engine.docker.importImage(Readable.from([layer]), { repo: image, changes })).resume(), "end");
    return { language, image };
  }

  async function spawn(publishing) {
    const { Gateway } = (await engine.docker.getNetwork("bridge").inspect()).IPAM.Config[0];
    const docker = {
      url: engine.url,
      "port-range-start": 23_000,
      ...(backend === "docker" ? { privileged: true, "image-pull-policy": "Never" } : { "publish-mode": "host" }),
    };
    const proxy = { ...(await keysFor(Gateway ?? "172.17.0.1", publishing)), "container-backend": backend, docker };
    const berth = await spawnBerth({ proxy }, { prefix: engine.enter });
    const url = `http://127.0.0.1:${await engine.expose(berth.port)}/`;
    return { script: berth.script().at(url), signIn: (name = "ana") => new Client(url).signIn(name, `${name}-secret`) };
  }

  async function containerOf({ id }) {
    const [{ Id }] = await engine.docker.listContainers({ filters: { label: [`openanalytics.eu/sp-proxy-id=${id}`] } });
    return engine.docker.getContainer(Id);
  }

  /** SIGKILL would give 137. */
  async function expectToEndAtSigterm(instance) {
    const container = await containerOf(instance);
    const ended = container.wait();
    await container.kill({ signal: "SIGTERM" });
    expect((await ended).StatusCode).not.toBe(137);
  }

  describeWith(pythonImageNeeds, "a Python folder", () => {
    it("is built and started without privileges, with a folder for each viewer", async () => {
      const { signIn, script } = await spawn({
        runtimes: [await importRuntime("python", await runtimeLayer("python"))],
      });
      const { instance } = await expectPublishing(signIn, script);
      const details = await (await containerOf(instance)).inspect();
      expect(details.HostConfig).toMatchObject({ Privileged: false, Memory: 512 << 20 });
      expect(JSON.stringify(details)).not.toMatch(new RegExp(`${ENCRYPTION_KEY}|SECRET_NAME`));
      await expectToEndAtSigterm(instance);
    });
  });

  if (backend !== "docker") return;

  describeWith(rImageNeeds, "an R folder", () => {
    it("is built and started", async () => {
      const repository = scratchDir({
        "src/contrib/PACKAGES": "Package: tiny\nVersion: 1.0\n",
        "src/contrib/tiny_1.0.tar.gz": await rPackageOf({ name: "tiny" }),
      });
      const runtime = await importRuntime("r", await runtimeLayer("r", repository));
      const { signIn, script } = await spawn({ runtimes: [runtime], "r-repository-url": "file:///repository" });
      const app = await createThroughApi(script, "tiny");
      const code = "shiny::shinyApp(shiny::p('zoë', tiny::tiny_version()), function(input, output) {})";
      expect(await app.publish({ "app.R": code })).toMatch(/DONE \(tiny\).*Version 1 is live/s);
      const instance = await openPublished(await signIn(), "tiny");
      expect((await instance.get()).text).toMatch(/zoë\s+1\.0/);
      await expectToEndAtSigterm(instance);
    });
  });

  it("runs an image by name, with its variables as text and no credential", async () => {
    const helper = await engine.docker.createContainer({ Image: busyboxImage, Cmd: ["true"] });
    onTestFinished(() => helper.remove());
    const command = ["sh", "-c", "trap exit TERM; env > /tmp/index.html; httpd -f -p 3838 -h /tmp & wait"];
    await helper.commit({
      repo: "registry.example.org/team/greeter",
      tag: "1",
      changes: `CMD ${JSON.stringify(command)}`,
    });
    const { signIn, script } = await spawn({ registries: "registry.example.org/team" });
    const app = await createThroughApi(script, "image");
    await app.call("PATCH", "/variables", LIKE_CODE);
    expect(await app.publishImage("registry.example.org/team/greeter:1")).toContain("Version 1 is live");
    const { text } = await (await openPublished(await signIn(), "image")).get();
    for (const [name, value] of Object.entries(LIKE_CODE)) expect(text).toContain(`${name}=${value}\n`);
    expect(text).not.toContain("BERTH_");
  });
}
