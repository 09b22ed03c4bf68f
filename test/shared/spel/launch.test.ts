import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { planLaunch } from "../../../shared/lifecycle/plan/container.ts";
import { draftInstance } from "../../../shared/lifecycle/start/admit.ts";
import { dryRunStore } from "../../../shared/store/dry-run-store.ts";
import { configOf } from "../../support/config.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";

async function launch(settings, name = "ada") {
  const config = configOf({ proxy: { specs: [{ id: "notes", "container-image": "notes", ...settings }] } });
  const { sealer } = dryRunStore();
  const { log } = recordingLog();
  const viewer = { config, user: { name, groups: ["LAB"] }, serverName: "localhost", log };
  const request = { app: config.apps[0], viewer, via: "frame", name: "_", timezone: "Europe/Paris" };
  return (await planLaunch(draftInstance(request, sealer), { app: request.app, config }, sealer, log)).spec;
}

const camelCase = (key) => key.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
const resultAt = async (key, value, name) => (await launch({ [key]: value }, name)).app[camelCase(key)];
const asIs = (text) => text;
const inList = (text) => [text];
const inMap = (text) => ({ name: text });
const each = (keys, shape) => keys.map((key) => [key, shape]);

// By pass: each key, and how it holds a text.
const firstPass = [
  ...each(["container-cpu-limit", "container-cpu-request", "container-memory-limit", "container-memory-request"], asIs),
  ...each(["container-image", "container-env-file", "container-network", "target-path"], asIs),
  ...each(["docker-ipc", "docker-runtime", "docker-user"], asIs),
  ...each(["ecs-cpu-architecture", "ecs-execution-role", "ecs-operation-system-family", "ecs-task-role"], asIs),
  ...each(["container-cmd", "container-dns", "container-network-connections", "container-volumes"], inList),
  ["docker-group-add", inList],
  ["docker-swarm-secrets", (text) => [{ name: text, target: text, uid: text, gid: text, mode: text }]],
  ["ecs-efs-volumes", (text) => [{ name: text, fileSystemId: text, rootDirectory: text, accessPointId: text }]],
  ["additional-port-mappings", (text) => [{ name: "more", port: 9000, targetPath: text }]],
];
const yamlKeys = [
  ["kubernetes-pod-patches", asIs],
  ...each(["kubernetes-additional-manifests", "kubernetes-additional-persistent-manifests"], inList),
  ["kubernetes-authorized-pod-patches", (text) => [{ patches: text }]],
  ["kubernetes-authorized-additional-manifests", (text) => [{ manifests: [text] }]],
  ["kubernetes-authorized-additional-persistent-manifests", (text) => [{ manifests: [text] }]],
];
const secondPass = [...each(["container-env", "http-headers", "labels"], inMap), ["resource-name", asIs], ...yamlKeys];

describe("the two passes", () => {
  const probe = "#{userId}-#{proxy.containers.size()}";

  it.each(firstPass)("%s is resolved before there is a container", async (key, shape) => {
    expect({ is: await resultAt(key, shape(probe)) }).toMatchObject({ is: shape("ada-0") });
  });

  it.each(secondPass)("%s is resolved once there is one", async (key, shape) => {
    expect({ is: await resultAt(key, shape(probe)) }).toMatchObject({ is: shape("ada-1") });
  });

  it.each([
    ["heartbeat-timeout", "#{100000 + 60000}", 160_000],
    ["max-lifetime", "#{groups.contains('LAB') ? 480 : 60}", 480],
    ["ecs-ephemeral-storage-size", "#{20 + 10}", 30],
    ["ecs-enable-execute-command", "#{groups.contains('LAB')}", true],
  ])("%s keeps its type", async (key, template, expected) => expect(await resultAt(key, template)).toBe(expected));

  it("shows the second pass what the first gave", async () => {
    const { env } = await launch({
      "container-image": "notes:#{userId}",
      "container-memory-limit": "#{1 + 1}g",
      "max-lifetime": "#{60 * 2}",
      "container-env": {
        IMAGE: "#{proxy.containers[0].getRuntimeValue('SHINYPROXY_CONTAINER_IMAGE')}",
        MEMORY: "#{containerSpec.memoryLimit}",
        LIFETIME: "#{proxy.getRuntimeValue('SHINYPROXY_MAX_LIFETIME')}/#{proxySpec.maxLifeTime.value}",
        TZ: "#{proxy.getRuntimeValue('SHINYPROXY_USER_TIMEZONE')}",
      },
    });
    expect(env).toMatchObject({ IMAGE: "notes:ada", MEMORY: "2g", LIFETIME: "120/120", TZ: "Europe/Paris" });
  });

  it("never evaluates a result again", async () => {
    const { app, env } = await launch({ "container-cmd": ["#{userId}"], "container-env": { A: "#{userId}" } }, "#{1}");
    expect([app.containerCmd[0], env.A]).toEqual(["#{1}", "#{1}"]);
  });
});

describe("a user's text in a launch", () => {
  it.each([
    ["container-volumes", ["/home/#{proxy.userId}:/work"], "../bob"],
    ["container-volumes", ["/data:/home/#{proxy.userId}"], "a:rw"],
    ["container-env-file", "env/#{userId}.env", "../secrets"],
    ["target-path", "/user/#{userId}", ".."],
    ["http-headers", { "X-User": "#{userId}" }, "a\r\nX-Admin: 1"],
    ["ecs-efs-volumes", [{ name: "home", fileSystemId: "fs-1", rootDirectory: "/home/#{userId}" }], ".."],
    ["ecs-efs-volumes", [{ name: "home", fileSystemId: "fs-1", directory: "/home/#{userId}" }], "bob/data"],
    ["docker-swarm-secrets", [{ name: "key", target: "#{userId}" }], "/etc/passwd"],
  ])("is refused in %s", async (key, value, name) => {
    await expect(launch({ [key]: value })).resolves.toBeDefined();
    await expect(launch({ [key]: value }, name)).rejects.toThrow(new RegExp(`${key}.*A user's name, group or claim`));
  });

  it.each(yamlKeys)("adds no structure to %s", async (key, shape) => {
    const name = 'x", privileged: "true';
    const result = await resultAt(key, shape('{owner: "#{userId}"}'), name);
    const [entry] = [result].flat();
    expect(parse(entry.patches ?? entry.manifests?.[0] ?? entry)).toEqual({ owner: name });
  });

  it("picks the user's own environment file", async () => {
    const folder = scratchDir({ "ada.env": "GREETING=hello" });
    const { env } = await launch({ "container-env-file": join(folder, "#{userId}.env") });
    expect(env.GREETING).toBe("hello");
  });
});
