import { randomUUID } from "node:crypto";
import { afterAll, afterEach, beforeAll, expect, it, vi } from "vitest";
import { AwsError, throttled } from "../../support/aws/server.ts";
import { accounts, deployBerth, guestApp } from "../../support/aws/site.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith } from "../../support/outside.ts";

const patiently = { timeout: 90_000 };

describeWith({ Linux: process.platform === "linux" }, "the synthesized template, under faults", () => {
  const cleanUps = suiteCleanUps();
  let cloud: Awaited<ReturnType<typeof deployBerth>>;
  /** Instances whose Lambda call was lost. That is done first, so that the 30 s until a retry overlap other tests. */
  const forgotten = {};
  const runsOf = (name, id) =>
    cloud.lambda.runs.filter((run) => run.name === name && JSON.stringify(run.event).includes(id));
  const runTasksOf = (id) => cloud.aws.callsOf("RunTask").filter(({ input }) => input.startedBy.endsWith(id));
  const deliverNormally = () => [0];

  /** Checks that the user reaches their own app, stops it, and checks that its one task is gone. */
  async function useAndStop(user, name, id) {
    await user.until(id, "Up");
    expect(await user.get(`app_proxy/${id}/`)).toMatchObject({ code: 200, owner: name });
    await user.stop(id);
    await cloud.expectGone(id);
  }

  async function requestStart(name, app = "guest") {
    const user = await cloud.signIn(name);
    return { user, id: (await user.requestStart(app, randomUUID())).data.id };
  }

  beforeAll(async () => {
    const specs = [guestApp(), guestApp("spot", { "ecs-spot": true })];
    const users = accounts(["ana", "bob", "cem", "dee"]);
    const keys = { users, specs, "admin-users": "ana", "heartbeat-timeout": -1, "default-max-instances": -1 };
    cloud = await deployBerth(keys, { cleanUp: cleanUps.add });
    cloud.events.minuteMs = 3000;

    const dee = await cloud.signIn("dee");
    forgotten.stop = { user: dee, id: await dee.start("guest") };
    cloud.lambda.deliveries = (name) => (["launch", "stop"].includes(name) ? [] : [0]);
    forgotten.launch = await requestStart("cem");
    await dee.stop(forgotten.stop.id);
    const asked = ({ id }) => cloud.aws.callsOf("Invoke").filter(({ input }) => input.event.id === id).length;
    await vi.waitFor(() => expect([asked(forgotten.launch), asked(forgotten.stop)]).toEqual([1, 2]), patiently);
    cloud.lambda.deliveries = deliverNormally;
    expect(cloud.tasksOf(forgotten.launch.id)).toEqual([]);
  });
  afterAll(cleanUps.run);
  afterEach(() => {
    cloud.lambda.deliveries = deliverNormally;
    Object.assign(cloud.ecs, { pullMs: 10, reuseAddresses: false });
    expect(cloud.aws.denials).toEqual([]);
    expect([...cloud.logs.groups.values()].flatMap((group) => [...group.values()].flat()).join()).not.toContain(
      "WRONG",
    );
  });

  it("launches and stops once through throttling of ECS, Lambda and the table", async () => {
    const ana = await cloud.signIn("ana");
    for (const operation of ["RunTask", "DescribeTasks", "StopTask"]) {
      cloud.aws.inject(operation, { times: 2, error: throttled() });
    }
    cloud.aws.inject("Invoke", { times: 2, error: new AwsError("TooManyRequestsException", "Rate exceeded", 429) });
    cloud.aws.inject("PutItem", {
      times: 2,
      error: new AwsError("ProvisionedThroughputExceededException", "Slow down"),
    });
    const id = await ana.start("guest");
    await useAndStop(ana, "ana", id);
    expect(runTasksOf(id).map(({ error }) => error)).toEqual(["ThrottlingException", "ThrottlingException", undefined]);
  });

  it("gets past a capacity refusal that is replayed by its token", async () => {
    cloud.ecs.refusals.FARGATE = 1;
    cloud.aws.inject("RunTask", { loseReply: true });
    const { user, id } = await requestStart("ana");
    await useAndStop(user, "ana", id);
    const [refused, replayed, next] = runTasksOf(id).map(({ input }) => input.clientToken);
    expect(replayed).toBe(refused);
    expect(next).not.toBe(refused);
  });

  it("makes one task when every Lambda runs twice, in processes of their own", async () => {
    cloud.lambda.processes = { launch: 2, stop: 2 };
    cloud.lambda.deliveries = () => [0, 0];
    cloud.aws.inject("RunTask", {
      before: ({ input }) => expect.poll(() => runTasksOf(input.startedBy).length).toBe(2),
    });
    const { user, id } = await requestStart("ana");
    await useAndStop(user, "ana", id);
    expect(runTasksOf(id)).toHaveLength(2);
  });

  it("is not misled by task events that come twice, late and in reverse", async () => {
    const held = [];
    cloud.lambda.deliveries = (name, event) => (name === "task-events" && held.unshift(event) ? [] : [0]);
    const { user, id } = await requestStart("ana");
    await user.until(id, "Up");
    const replay = async () => {
      for (const event of [...held, ...held]) expect(await cloud.lambda.run("task-events", event)).toBeUndefined();
    };
    await replay();
    expect(await user.progress(id)).toMatchObject({ status: "Up", phase: "ready" });
    await useAndStop(user, "ana", id);
    await replay();
    expect((await user.until(id, "Stopped")).end.reason).toBe("user");
  });

  it("learns of a Spot interruption from its event, and says why", async () => {
    cloud.events.minuteMs = Infinity;
    const { user, id } = await requestStart("ana", "spot");
    await user.until(id, "Up");
    const [task] = cloud.tasksOf(id);
    expect(task.capacityProvider).toBe("FARGATE_SPOT");
    await task.interruptSpot();
    const { end } = await user.until(id, "Stopped");
    cloud.events.minuteMs = 3000;
    expect(end).toMatchObject({ reason: "crashed", details: { message: expect.stringContaining("Spot") } });
    await cloud.expectGone(id);
  });

  it("finds a crash by the sweep when every event is lost", async () => {
    cloud.lambda.deliveries = (name) => (name === "task-events" ? [] : [0]);
    const { user, id } = await requestStart("ana");
    await user.until(id, "Up");
    await cloud.tasksOf(id)[0].runOutOfMemory();
    expect((await user.until(id, "Stopped")).end.details.message).toMatch(/memory/);
    expect(runsOf("task-events", id)).toEqual([]);
  });

  it.each([
    ["is stopped", (ana, id) => ana.stop(id)],
    ["is interrupted", (_ana, id) => cloud.tasksOf(id)[0].interruptSpot()],
  ])("sends nobody to the next owner of an address when its task %s", async (_how, end) => {
    // Their late launch or stop would take the freed address, or free another.
    await forgotten.launch.user.until(forgotten.launch.id, "Up");
    await cloud.expectGone(forgotten.stop.id);
    const [ana, bob] = await Promise.all([cloud.signIn("ana"), cloud.signIn("bob")]);
    const id = await ana.start("guest", randomUUID());
    const owners = new Set();
    let asking = true;
    const asker = (async () => {
      for (let left = 5000; asking && left > 0; left--) {
        owners.add((await ana.get(`app_proxy/${id}/`)).owner);
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
    })();
    await expect.poll(() => owners.has("ana")).toBe(true);

    await end(ana, id);
    await cloud.expectGone(id);
    // Fargate takes twenty seconds or more. Four leave less room for a mistake.
    Object.assign(cloud.ecs, { reuseAddresses: true, pullMs: 4000, freeAddresses: [cloud.tasksOf(id)[0].address] });
    const next = await bob.start("guest", randomUUID());
    expect(cloud.tasksOf(next)[0].address).toBe(cloud.tasksOf(id)[0].address);
    expect((await ana.get(`app_proxy/${id}/`)).code).toBe(410);
    asking = false;
    await asker;
    expect(owners).not.toContain("bob");
    await useAndStop(bob, "bob", next);
  });

  it("finishes a launch on the other replica when its own is killed halfway", async () => {
    const bob = await cloud.signIn("bob");
    const [doomed] = cloud.service.replicas;
    cloud.aws.inject("RunTask", { before: () => doomed.stop(0) });
    const { id } = (await bob.at(`http://${doomed.address}:8080/`).requestStart("guest", randomUUID())).data;
    await doomed.exited;
    await Promise.all([useAndStop(bob, "bob", id), cloud.service.start()]);
  });

  it("finishes a launch and a stop whose Lambdas never ran", async () => {
    await useAndStop(forgotten.launch.user, "cem", forgotten.launch.id);
    await cloud.expectGone(forgotten.stop.id);
    await forgotten.stop.user.until(forgotten.stop.id, "Stopped");
  });

  it("stops a task that has no record, and has left no other", async () => {
    const [{ input }] = cloud.aws.callsOf("RunTask");
    const id = randomUUID();
    const orphan = { ...input, clientToken: id, startedBy: input.startedBy.replace(/[^/]+$/, id) };
    await cloud.ecs.handle({ operation: "RunTask", input: orphan, require() {} });
    await cloud.expectGone(id);
    expect(cloud.ecs.live).toEqual([]);
  });
});
