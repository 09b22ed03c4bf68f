import { describe, expect, it, onTestFinished, vi } from "vitest";
import { ecsPermissions } from "../../../../shared/backends/ecs/constants.ts";
import { instanceIdOfTask, stateOfTask } from "../../../../shared/backends/ecs/task-state.ts";
import { DAY, MINUTE, pause } from "../../../../shared/base/time.ts";
import { roleArn, useEcsSite } from "../../../support/aws/ecs-site.ts";
import { AwsError, throttled } from "../../../support/aws/server.ts";
import { fetchText, nodePrograms, stateOnce } from "../../../support/backend-contract.ts";

const site = useEcsSite();
const withToken = { env: { TOKEN: "s3cret" }, secretEnv: ["TOKEN"] };

function travel(ms) {
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
}

/** Starts as the lifecycle does, repeating while the back end says that it may. */
async function startPatiently(backend, spec) {
  try {
    return await backend.start(spec);
  } catch (error) {
    if (!error.retry) throw error;
    await pause(Math.random() * 1000);
    return startPatiently(backend, { ...spec, attempt: spec.attempt + Number(error.retry === "next") });
  }
}

describe("a launch", () => {
  it("gives 200 users at once their own app from one definition, within ECS's rates", async () => {
    const backends = Array.from({ length: 5 }, () => site.open());
    const { app } = site.spec();
    const users = Array.from({ length: 200 }, (_, index) => `user${index}`);
    const containers = await Promise.all(
      users.map((USER, index) => startPatiently(backends[index % 5], { ...site.spec({}, { env: { USER } }), app })),
    );
    await expect.poll(() => site.ecs.live.filter(({ state }) => state.lastStatus === "RUNNING")).toHaveLength(200);
    const states = await Promise.all(containers.map((container) => backends[0].inspect(container)));
    const replies = await Promise.all(states.map(({ origins }) => fetchText(origins.default)));

    expect(replies.map((reply) => JSON.parse(reply).USER)).toEqual(users);
    expect(site.ecs.tasks).toHaveLength(200);
    expect(site.aws.callsOf("RegisterTaskDefinition")).toHaveLength(1);
    expect(site.aws.callsOf("DescribeTasks")).toHaveLength(2);
    expect(await backends[1].list()).toHaveLength(200);
  });

  it("makes one task when calls are throttled and a reply is lost", async () => {
    site.aws.inject("RegisterTaskDefinition", { error: throttled() });
    site.aws.inject("RunTask", { error: throttled() });
    site.aws.inject("RunTask", { loseReply: true });
    const { backendId } = await site.open().start(site.spec());
    expect(site.ecs.tasks.map(({ arn }) => arn)).toEqual([backendId]);
    expect(site.aws.callsOf("RunTask")).toHaveLength(3);
  });

  it("is to be repeated unchanged while it is unknown whether ECS acted", async () => {
    site.aws.inject("RunTask", { error: new AwsError("ServerException", "Oops", 500), times: Infinity });
    await expect(site.open().start(site.spec())).rejects.toMatchObject({ code: "backend_unavailable", retry: "same" });
  });

  it("adopts the first task when a repeat has other variables", async () => {
    const [backend, spec] = [site.open(), site.spec()];
    const first = await backend.start(spec);
    expect(await backend.start({ ...spec, env: { NEW: "1" } })).toEqual(first);
    expect(site.ecs.tasks).toHaveLength(1);
  });

  it("needs the next attempt after a capacity refusal, which its token replays", async () => {
    const [backend, spec] = [site.open(), site.spec()];
    site.ecs.refusals.FARGATE = 1;
    await expect(backend.start(spec)).rejects.toMatchObject({ code: "no_capacity", retry: "next" });
    await expect(backend.start(spec)).rejects.toMatchObject({ code: "no_capacity", retry: "next" });
    await backend.start({ ...spec, attempt: 1 });
    expect(site.ecs.tasks).toHaveLength(1);
  });

  it("prefers Spot, and falls back once however often it is repeated", async () => {
    const [backend, spec] = [site.open(), site.spec({ ecsSpot: true })];
    site.ecs.refusals.FARGATE_SPOT = 1;
    expect(await backend.start(spec)).toEqual(await backend.start(spec));
    await backend.start(site.spec({ ecsSpot: true }));
    expect(site.ecs.tasks.map((task) => task.capacityProvider)).toEqual([undefined, "FARGATE_SPOT"]);
  });

  it("names the vCPU quota, a wrong cluster and a denied role", async () => {
    site.ecs.vcpuQuota = 0.25;
    const failure = (options) => site.open(options).start(site.spec());
    const quota = { code: "quota_exceeded", retry: undefined, remedy: expect.stringContaining("Service Quotas") };
    await expect(failure()).rejects.toMatchObject(quota);
    await expect(failure({ ecs: { name: "typo" } })).rejects.toMatchObject({ code: "cluster_not_found" });
    site.aws.authorize = ({ action }) => action !== "iam:PassRole";
    await expect(failure()).rejects.toThrow(/denied.*iam:PassRole.*role\/execution/);
  });

  it("registers again when someone has deregistered the definition", async () => {
    const backend = site.open();
    await backend.start(site.spec());
    site.ecs.definitions[0].status = "INACTIVE";
    await startPatiently(backend, site.spec());
    expect(site.ecs.tasks.map(({ definition }) => definition.revision)).toEqual([1, 2]);
  });

  it("runs nothing once it is cancelled", async () => {
    const cancel = new AbortController();
    site.aws.inject("RegisterTaskDefinition", { before: () => cancel.abort() });
    await expect(site.open().start(site.spec(), { signal: cancel.signal })).rejects.toThrow(/abort/);
    expect(site.ecs.tasks).toEqual([]);
  });
});

describe("a task that ECS does not know", () => {
  it("is pending for five minutes, then missing, and its record can be removed", async () => {
    site.ecs.invisibleMs = Infinity;
    const backend = site.open();
    const container = await backend.start(site.spec());
    expect(await backend.inspect({ id: container.id })).toMatchObject({ status: "pending" });
    expect(await backend.list()).toEqual([{ ...container, exited: false }]);
    travel(6 * MINUTE);
    expect(await backend.inspect(container)).toEqual({ status: "missing" });
    expect(await backend.list()).toEqual([{ ...container, exited: true }]);
    await backend.stop(container);
    expect(await backend.list()).toEqual([]);
  });

  it("is stopped as soon as it shows", async () => {
    site.ecs.invisibleMs = Infinity;
    const backend = site.open();
    const stopped = backend.stop({ id: (await backend.start(site.spec())).id });
    await expect.poll(() => site.aws.callsOf("DescribeTasks").length).toBeGreaterThan(1);
    site.ecs.invisibleMs = 0;
    await stopped;
    expect(site.ecs.live).toEqual([]);
  });

  it("is not the same as an ECS that cannot be asked", async () => {
    const backend = site.open();
    const container = await backend.start(site.spec());
    site.aws.authorize = () => false;
    await expect(backend.inspect(container)).rejects.toThrow(/not authorized/);
  });
});

describe("a task that ends", () => {
  it("says why, with advice", async () => {
    const backend = site.open();
    const unpulled = await backend.start(site.spec({ containerImage: "nope" }));
    const spot = await backend.start(site.spec({ ecsSpot: true }));
    const hungry = await backend.start(site.spec({ containerImage: "node", containerCmd: nodePrograms.serve }));
    await Promise.all([spot, hungry].map((container) => stateOnce("running", backend, container)));
    await Promise.all([site.ecs.tasks[1].interruptSpot(), site.ecs.tasks[2].runOutOfMemory()]);
    const adviceOn = async (container) => Object.values(await stateOnce("exited", backend, container)).join(" ");

    expect(await adviceOn(unpulled)).toMatch(/cannot be pulled.*nope: not found.*container-image/);
    expect(await adviceOn(spot)).toMatch(/took back the Spot capacity.*ecs-spot/);
    expect(await adviceOn(hungry)).toMatch(/out of memory.*container-memory-limit.*137/);
  });

  it("gives up its address, even when another user's task has it now", async () => {
    site.ecs.reuseAddresses = true;
    const backend = site.open();
    const first = await backend.start(site.spec());
    const running = await stateOnce("running", backend, first);
    await site.ecs.tasks[0].interruptSpot();
    const second = await backend.start(site.spec());
    expect(await stateOnce("running", backend, second)).toEqual(running);
    expect(await backend.inspect(first)).not.toHaveProperty("origins");

    await backend.stop({ id: first.id, backendId: second.backendId });
    expect(await backend.inspect(second)).toEqual(running);
  });

  it("can be followed through its events alone", async () => {
    const events = [];
    site.aws.events.on("event", ({ detail }) => events.push(detail));
    const backend = site.open();
    const container = await backend.start(site.spec());
    const running = await stateOnce("running", backend, container);
    await backend.stop(container);
    const states = events.map((task) => stateOfTask(task));
    expect(states.slice(0, 3)).toMatchObject([{ phase: "provisioning" }, { phase: "pulling" }, running]);
    expect(new Set(states.slice(3).map(({ status }) => status))).toEqual(new Set(["exited"]));
    expect(instanceIdOfTask(events[0], site.deploymentId)).toBe(container.id);
    expect(instanceIdOfTask(events[0], "another")).toBeUndefined();

    // ECS lists a task's containers in any order.
    const buildOf = (...digests) =>
      stateOfTask({ ...events[2], containers: digests.map((imageDigest) => ({ imageDigest })) }).imageId;
    expect(buildOf("sha256:1", "sha256:2")).toBe(buildOf("sha256:2", undefined, "sha256:1"));
    expect(buildOf("sha256:1", "sha256:3")).not.toBe(buildOf("sha256:1", "sha256:2"));
    expect(buildOf(undefined)).toBeUndefined();
  });
});

describe("the sweep", () => {
  it("finds and stops a task whose launcher died before recording it", async () => {
    const [backend, spec] = [site.open(), site.spec()];
    await backend.start(spec);
    await site.store.collection("ecs-launch").delete([spec.id, site.deploymentId]);
    expect(await backend.list()).toMatchObject([{ id: spec.id, exited: false }]);
    await backend.stop({ id: spec.id });
    expect(site.ecs.live).toEqual([]);
  });

  it("collects old files and definitions of this deployment only, with no more than the listed permissions", async () => {
    const asked = new Set();
    site.aws.authorize = ({ action }) => asked.add(action);
    const backend = site.open({ ecs: { fileSystemId: "fs-1", taskRole: roleArn("shared") } });
    await backend.start(site.spec({ id: "old", containerVolumes: ["/home/jack:/data"] }, withToken));
    await backend.start(site.spec({ id: "used" }, withToken));
    await site.open({ deploymentId: "another" }).start(site.spec({}, withToken));
    const files = site.s3.buckets.get("variables");
    site.s3.pageSize = 1;
    await backend.collect();
    expect(files.size).toBe(3);

    travel(31 * DAY);
    const fresh = await backend.start(site.spec({ id: "used" }, withToken));
    await stateOnce("running", backend, fresh);
    await backend.collect();
    expect(site.ecs.definitions.map(({ status }) => status)).toEqual(["DELETE_IN_PROGRESS", "ACTIVE", "ACTIVE"]);
    expect([...files.keys()]).toEqual([expect.stringContaining("another"), expect.stringContaining(fresh.id)]);

    await backend.logs(fresh, 1);
    await backend.stop({ id: fresh.id });
    const listed = Object.values(ecsPermissions).flatMap((job) => Object.values(job).flat());
    expect(new Set(listed)).toEqual(
      asked.add("elasticfilesystem:ClientWrite").add("elasticfilesystem:ClientRootAccess"),
    );
  });
});
