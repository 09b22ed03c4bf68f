// Pods and events as Kubernetes 1.34 gave them, in cases that take a cluster most of a minute to reach.
import { describe, expect, it, onTestFinished } from "vitest";
import { createKubernetesBackend } from "../../../../shared/backends/kubernetes/backend.ts";
import { labelKeys } from "../../../../shared/backends/labels.ts";
import { dryRunStore } from "../../../../shared/store/dry-run-store.ts";
import { kubernetesConfig } from "../../../support/kubernetes/config.ts";
import { refusal, startFaultyApi } from "../../../support/kubernetes/faulty-api.ts";
import { recordingLog } from "../../../support/scratch.ts";

const APP = "sp-container-0";
/** In seconds since the app's container started. */
const at = (second) => new Date(Date.UTC(2026, 0, 1, 0, 0, second)).toISOString();
const ended = (exitCode, second, more) => ({
  terminated: { exitCode, reason: "Error", startedAt: at(0), finishedAt: at(second), ...more },
});
const running = { state: { running: { startedAt: at(0) } }, started: true };
const creating = { state: { waiting: { reason: "ContainerCreating" } }, started: false };
const backingOff = (lastState) => ({
  state: { waiting: { reason: "CrashLoopBackOff", message: "back-off 20s restarting failed container" } },
  lastState,
  started: false,
});

const event = (reason, second, message, count = 1, name = APP) => ({
  type: /Unhealthy|Failed|BackOff/.test(reason) ? "Warning" : "Normal",
  involvedObject: { fieldPath: `spec.containers{${name}}` },
  lastTimestamp: at(second),
  reason,
  message,
  count,
});
const killing = (second, message = `Stopping container ${APP}`) => event("Killing", second, message);
const unhealthy = (probe, count, output = "") => event("Unhealthy", count, `${probe} probe failed: ${output}`, count);

/** `app`, `side` and `native` are each a container's spec and status in one. `readyUntil` is for a pod once Ready. */
async function podWith({ app, side, native, events = [], readyUntil = -1, output = () => new Response("") }) {
  const containers = [{ name: APP, ...app }, ...(side ? [{ name: "side", ...side }] : [])];
  const initContainers = native && [{ name: "native", restartPolicy: "Always", ...native }];
  const pod = {
    metadata: {
      name: "a",
      namespace: "default",
      labels: { [labelKeys.instance]: "a" },
      annotations: { "openanalytics.eu/sp-port-mappings": '[{"name":"default","port":3838}]' },
    },
    spec: { restartPolicy: "Never", containers, initContainers },
    status: {
      podIP: "192.0.2.1",
      conditions: [{ type: "ContainersReady", status: "False", lastTransitionTime: at(readyUntil) }],
      containerStatuses: containers,
      initContainerStatuses: initContainers,
    },
  };
  const api = await startFaultyApi();
  onTestFinished(api.close);
  api.intercept = ({ path }) => {
    if (path.includes("/log?")) return output();
    if (!path.includes("/events?")) return Response.json(pod);
    return events ? Response.json({ items: events }) : refusal(403, 'cannot list resource "events"');
  };
  const { log, lines } = recordingLog();
  const config = kubernetesConfig({}, { url: api.url, internalNetworking: true });
  const backend = createKubernetesBackend({ config, store: dryRunStore(), deploymentId: "d", log });
  return { inspect: () => backend.inspect({ id: "a", backendId: "default/a" }), logged: lines };
}

const stateOf = async (shape) => (await podWith(shape)).inspect();

describe("an app that the kubelet ends", () => {
  const startupProbe = { periodSeconds: 1, failureThreshold: 30 };
  const both = { startupProbe, livenessProbe: {} };
  const all = { ...both, readinessProbe: {} };
  const [few, most] = [unhealthy("Startup", 5), unhealthy("Startup", 25)];

  it.each([
    ["Liveness probe failed", "once Ready, with no warnings left", both, 40, [most], 41],
    ["Liveness probe failed", "never Ready", { livenessProbe: {} }, 40, [unhealthy("Readiness", 25)]],
    ["Liveness probe failed", "after its readiness was probed", all, 40, [few, unhealthy("Readiness", 20)]],
    [
      "Liveness probe failed",
      "too soon for its startup probe",
      { ...all, startupProbe: { failureThreshold: 60 } },
      300,
      [most],
    ],
    ["Liveness probe failed", "too late for its startup probe", all, 200, [most]],
    ["Liveness probe failed: 404", "with the probe's message", both, 40, [few, unhealthy("Liveness", 9, "404")]],
    ["Startup probe failed", "that would have been Ready", both, 31, [most]],
    ["Startup probe failed", "with no other probe to end it", { startupProbe, readinessProbe: {} }, 31, [most]],
    ["Startup probe failed", "with warnings left", { ...all, startupProbe: { failureThreshold: 5 } }, 50, [few]],
    ["Startup probe or liveness probe failed", "where either may have", all, 31, [most]],
  ])("is told as %j: %s", async (failure, _case, probes, second, warnings, readyUntil = undefined) => {
    const app = { ...probes, state: ended(143, second), started: false };
    expect(await stateOf({ app, events: [...warnings, killing(second)], readyUntil })).toMatchObject({
      code: "check_failed",
      reason: `Kubernetes ended the app (${failure}).`,
    });
  });

  it.each([
    ["it exits by itself", both, [few]],
    ["only an earlier run was ended", both, [few, killing(-20)]],
    ["it had started and has no liveness probe", { startupProbe }, [few, killing(40)]],
  ])("blames no probe if %s", async (_case, probes, events) => {
    const { reason } = await stateOf({ app: { ...probes, state: ended(9, 40) }, events, readyUntil: 41 });
    expect(reason).toBe("The app exited with code 9.");
  });

  it.each([
    ["backs off", backingOff(ended(143, 2))],
    ["runs again", { ...running, started: false, lastState: ended(143, 2) }],
  ])("and restarts has its probe named while it %s", async (_case, status) => {
    const events = [
      unhealthy("Startup", 1),
      killing(2, `Container ${APP} failed startup probe, will be restarted`),
      event("BackOff", 3, "Back-off restarting failed container"),
    ];
    expect(await stateOf({ app: { ...both, ...status }, events })).toMatchObject({
      status: "pending",
      detail: "Kubernetes ended the app (Startup probe failed). The pod's restartPolicy starts it again.",
    });
  });
});

describe("a postStart hook", () => {
  const hooked = { ...creating, lifecycle: { postStart: {} } };
  const [started, pulling] = ["Started", "Pulling"].map((reason) => (name) => event(reason, 0, "", 1, name));

  it.each([
    [APP, { app: hooked, side: hooked, events: [started(APP)] }],
    ["side", { app: hooked, side: hooked, events: [started(APP), started("side")] }],
  ])("of %s that hangs is named", async (name, shape) => {
    const detail = `The postStart hook of the container ${name} is still running.`;
    expect(await stateOf(shape)).toEqual({ status: "pending", phase: "provisioning", detail });
  });

  it.each([
    { app: hooked, events: [pulling(APP)] },
    { app: hooked, side: creating, events: [started(APP), pulling("side")] },
  ])("is not blamed for a pull (%#)", async (shape) => {
    expect(await stateOf(shape)).toEqual({ status: "pending", phase: "pulling" });
  });

  it("is a suspect where events cannot be read", async () => {
    expect((await stateOf({ app: hooked, events: null })).detail).toMatch(/postStart hook .* may still be running/);
  });
});

describe("an added container", () => {
  const output = () => new Response(`${at(0)} bad config\n`);
  const failed = { state: ended(4, 1) };
  const told = (name) => `The container ${name} exited with code 4. Its last output was "bad config".`;

  it.each([
    ["side", failed],
    ["side", backingOff(ended(4, 1))],
    ["native", failed],
  ])("%s that fails leaves the app served, and is logged once (%#)", async (name, status) => {
    const { inspect, logged } = await podWith({ app: running, [name]: status, output });
    await inspect();
    await expect.poll(inspect).toMatchObject({ status: "running", detail: told(name) });
    expect(logged).toEqual([expect.stringMatching(`WARN.*default/a: The container ${name} exited.*bad config`)]);
  });

  it("that cannot be run is named though the kubelet never sends its output", async () => {
    const side = { state: ended(128, 0, { reason: "StartError", message: "no such file" }) };
    const state = await stateOf({ app: running, side, output: () => new Promise(() => {}) });
    expect(state).toMatchObject({ status: "running", detail: "The container side could not be run (no such file)." });
  });

  it("that has done its job is not logged", async () => {
    const { inspect, logged } = await podWith({ app: running, side: { state: ended(0, 1) } });
    expect(await inspect()).toMatchObject({ status: "running", detail: "The container side exited with code 0." });
    expect(logged).toEqual([]);
  });

  it("is named beside an app that has yet to start, or exits", async () => {
    const held = await stateOf({ app: { ...running, started: false }, side: failed });
    expect(held).toMatchObject({ status: "pending", detail: "The container side exited with code 4." });
    const { reason } = await stateOf({ app: { state: ended(1, 3) }, side: failed, native: { state: ended(143, 4) } });
    expect(reason).toBe("The app exited with code 1. The container side exited with code 4.");
  });

  it("that waits for a Secret is named", async () => {
    const waiting = { reason: "CreateContainerConfigError", message: 'secret "gone" not found' };
    const { detail } = await stateOf({ app: running, side: { state: { waiting } } });
    expect(detail).toBe('The container side is waiting: secret "gone" not found');
  });
});
