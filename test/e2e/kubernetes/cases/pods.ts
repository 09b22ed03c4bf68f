import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { outputOf, stateOnce } from "../../../support/backend-contract.ts";
import { adding } from "../../../support/kubernetes/site.ts";
import { scratchDir } from "../../../support/scratch.ts";

const shell = (script) => ["sh", "-c", script];
const patched = (values) => ({ kubernetesPodPatches: adding(values) });
const helper = (name, script) => ({ name, image: "greeter", command: shell(script) });
const PATIENCE = { timeout: 60_000, interval: 200 };

export function podCases(site) {
  it("that cannot run says why, once, and fails at once unless waiting may help", async () => {
    const secretKeyRef = { name: "absent", key: "k" };
    const mount = { "/spec/volumes/-": { name: "v", emptyDir: {} } };
    const cases = [
      [{ containerImage: "nope" }, /^exited image_not_found .*nope:latest: not found.*image-pull-secret/, "not found"],
      [{ containerImage: "Not An Image" }, /^exited image_invalid .*container-image/, "invalid reference"],
      [{ containerImage: "127.0.0.1:1/away" }, /^pending pulling .*refused/, "connection refused"],
      [{ containerImage: "no-command" }, /^exited .*Set container-cmd/, "no command specified"],
      [{ containerImage: "unknown-user" }, /^exited .*a USER that it knows/, "no users found"],
      [{ containerCmd: ["absent"] }, /^exited .*could not be run.*container-cmd/, "not found"],
      [patched({ "/spec/securityContext/runAsNonRoot": true }), /^exited .*numeric USER/, "will run as root"],
      [
        patched({ ...mount, "/spec/containers/0/volumeMounts/-": { name: "v", mountPath: "/v", subPathExpr: "$(X)" } }),
        /^exited .*Correct the subPath/,
        "missing value",
      ],
      [patched({ "/spec/nodeSelector/gpu": "yes" }), /^pending provisioning No node can take the pod/, "selector"],
      [
        patched({
          "/spec/volumes/-": { name: "v", configMap: { name: "absent" } },
          "/spec/containers/0/volumeMounts/-": { name: "v", mountPath: "/v" },
        }),
        /^pending .*MountVolume.SetUp failed/,
        "not found",
      ],
      [
        patched({ "/spec/containers/0/env/-": { name: "A", valueFrom: { secretKeyRef } } }),
        /^pending .*"absent"/,
        "not found",
      ],
    ];
    const backend = site.open();
    const containers = await Promise.all(cases.map(([app]) => backend.start(site.spec(app))));
    for (const [index, [, expected, cause]] of cases.entries()) {
      const told = async () => Object.values(await backend.inspect(containers[index])).join(" ");
      await expect.poll(told, PATIENCE).toMatch(expected);
      expect((await told()).split(cause), await told()).toHaveLength(2);
      expect(await backend.logs(containers[index], 5)).toEqual([]);
    }
  });

  it("says that it ran out of memory, and keeps a long line whole", async () => {
    const backend = site.open();
    const gate = scratchDir();
    const containerCmd = shell(`head -c 40000 /dev/zero | tr '\\0' x; echo
      until [ -e /gate/open ]; do sleep 0.1; done
      tail /dev/zero & wait 2>/dev/null; sleep 1; exit 137`);
    const app = { containerCmd, containerMemoryLimit: "32m", containerVolumes: [`${gate}:/gate`] };
    const container = await backend.start(site.spec(app));
    // containerd watches for OOM kills only once the start is over, and misses an earlier one.
    await stateOnce("running", backend, container);
    writeFileSync(join(gate, "open"), "");
    const state = await stateOnce("exited", backend, container);
    expect(state).toMatchObject({ reason: "The app ran out of memory.", exitCode: 137 });
    expect((await outputOf(backend, container)).stdout).toBe(`${"x".repeat(40_000)}\n`);
    expect(await backend.logs(container, 1)).toEqual([`${"x".repeat(16_384)} [berth] 23616 more characters`]);
  });

  it("gives the output of an init container that fails or hangs", async () => {
    const backend = site.open();
    const start = (script) =>
      backend.start(
        site.spec(patched({ "/spec/initContainers": [helper("first", "echo fine"), helper("seed", script)] })),
      );
    const [failing, hanging] = await Promise.all([start("echo no data; exit 4"), start("echo waiting; sleep inf")]);
    expect((await stateOnce("exited", backend, failing)).reason).toBe("The init container seed exited with code 4.");
    expect(await backend.logs(failing, 5)).toEqual(["no data"]);
    expect((await outputOf(backend, failing)).stdout).toBe("no data\n");
    await expect.poll(() => backend.logs(hanging, 5)).toEqual(["waiting"]);
    expect(await backend.inspect(hanging)).toMatchObject({
      status: "pending",
      detail: expect.stringContaining("seed"),
    });
  });

  it("that is not Ready is served, directly and through node ports, unless a startup probe holds it", async () => {
    const failing = { exec: { command: ["false"] }, failureThreshold: 1000 };
    const ports = [8080, 3838].map((port, index) => ({ name: index ? "default" : "api", port, targetPath: "" }));
    const held = await site.open().start(site.spec(patched({ "/spec/containers/0/startupProbe": failing })));
    const serves = async (internalNetworking, values) => {
      const backend = site.open({ kubernetes: { internalNetworking } });
      const container = await backend.start(site.spec(patched(values), { env: { A: "a" }, ports }));
      expect(await site.variablesOf(backend, container)).toMatchObject({ A: "a" });
      const { origins } = await backend.inspect(container);
      expect(origins.api).not.toBe(origins.default);
    };
    await Promise.all([
      serves(true, { "/spec/containers/0/readinessProbe": failing }),
      serves(false, { "/spec/containers/0/readinessProbe": failing }),
      serves(true, { "/spec/containers/-": helper("sidecar", "true") }),
    ]);
    const running = async () => (await site.all("pods")).filter(({ status }) => status.phase === "Running");
    await expect.poll(running).toHaveLength(4);
    expect((await site.open().inspect(held)).status).toBe("pending");
  });

  it("gets its folder's owner set under a quota, and where only the app must not be root", async () => {
    const hard = { "limits.memory": "64Mi", "requests.memory": "64Mi", "limits.cpu": "1" };
    await site.add("resourcequotas", { metadata: { name: "quota" }, spec: { hard } });
    await expect.poll(async () => (await site.all("resourcequotas"))[0].status.used).toBeDefined();
    const folder = join(scratchDir(), "home");
    const app = {
      containerMemoryLimit: "64m",
      containerVolumes: [`${folder}:/home`],
      containerVolumeOwner: "1000:100",
      ...patched({
        "/spec/containers/0/resources/limits/cpu": 1,
        "/spec/securityContext": { runAsNonRoot: true, runAsUser: 1000 },
      }),
    };
    const backend = site.open();
    await stateOnce("running", backend, await backend.start(site.spec(app)));
    expect(statSync(folder)).toMatchObject({ uid: 1000, gid: 100 });
    await expect(backend.start(site.spec(app))).rejects.toMatchObject({
      code: "quota_exceeded",
      remedy: expect.stringMatching(/limits\.memory.*ResourceQuota quota, or lower/),
    });
    const tooLarge = site.spec({ ...app, containerMemoryLimit: "200m" });
    await expect(backend.start(tooLarge)).rejects.toMatchObject({ code: "app_too_large" });
  });

  it("that a probe, a hook, an added container or an eviction ends says which", async () => {
    const backend = site.open();
    const failing = { exec: { command: ["false"] } };
    const ended = async (values, meanwhile = async (_container) => {}) => {
      const container = await backend.start(site.spec({ containerStopTimeout: 2000, ...patched(values) }));
      await meanwhile(container);
      const { reason, remedy } = await stateOnce("exited", backend, container);
      return `${reason} ${remedy}`;
    };
    const evict = async (container) => {
      await stateOnce("running", backend, container);
      const name = container.backendId.split("/")[1];
      await site.add(`pods/${name}/eviction`, { apiVersion: "policy/v1", kind: "Eviction", metadata: { name } });
    };
    const texts = await Promise.all([
      ended({ "/spec/containers/0/startupProbe": { ...failing, periodSeconds: 1, failureThreshold: 1 } }),
      ended({ "/spec/containers/0/lifecycle": { postStart: failing } }),
      ended({ "/spec/initContainers": [{ name: "seed", image: "greeter", command: ["/nope"] }] }),
      ended({ "/metadata/finalizers": ["example.org/never"] }, evict),
    ]);
    expect(texts).toEqual(
      [/Startup probe failed/, /PostStartHook failed/, /Correct the container seed/, /evicted the pod/].map((text) =>
        expect.stringMatching(text),
      ),
    );
  });

  it("whose added container fails is served if the app answers, and names that container if not", async () => {
    // The probe holds the start until the kubelet has seen the failure.
    const startupProbe = { exec: { command: ["true"] }, initialDelaySeconds: 2, periodSeconds: 1, timeoutSeconds: 30 };
    const app = (id, port, side) => ({
      id,
      port,
      containerImage: "greeter",
      ...patched({ "/spec/containers/-": side, "/spec/containers/0/startupProbe": startupProbe }),
    });
    const specs = [
      app("needed", 4180, helper("auth", "echo bad config; exit 4")),
      app("optional", 3838, { name: "extra", image: "greeter", command: ["/nope"] }),
    ];
    const berth = await site.spawn({ specs, "container-wait-time": 3000 });
    const ana = berth.script("ana");
    await Promise.all([ana.requestStart("needed"), ana.start("optional")]);
    await expect.poll(berth.log).toMatch(/WARN.*The container extra could not be run .*nope/);
    await expect
      .poll(berth.log, PATIENCE)
      .toMatch(/failed to start.*did not answer.*container auth exited with code 4/);
    await expect.poll(berth.log).toMatch(/container auth exited with code 4. Its last output was .*bad config/);
  });

  it("has no figures of its use without a metrics server, and that server's with one", async () => {
    const backend = site.open();
    const container = await backend.start(site.spec());
    expect(await backend.usage(container)).toBeUndefined();
    const containers = [{ usage: { cpu: "250000000n", memory: "2048Ki" } }];
    site.api.intercept = ({ path }, forward) =>
      path.includes("/metrics.k8s.io/") ? Response.json({ containers }) : forward();
    expect(await backend.usage(container)).toEqual({ cpuCores: 0.25, memoryBytes: 2 * 1024 ** 2 });
  });
}
