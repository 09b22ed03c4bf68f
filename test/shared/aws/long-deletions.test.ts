// The steps of a deletion that outlast one call of their function, on a clock that jumps over each pause.
import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { handler as setup } from "../../../lambdas/setup.ts";
import { handler as teardown } from "../../../lambdas/teardown.ts";
import { variables } from "../../../shared/aws/constants.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { CloudFormation } from "../../support/aws/account.ts";
import { Balancer } from "../../support/aws/balancer.ts";
import { AwsMock, jsonService } from "../../support/aws/server.ts";

const time = vi.hoisted(() => ({ now: 0 }));
vi.mock("../../../shared/base/clock.ts", () => ({ clock: { now: () => time.now } }));
vi.mock("../../../shared/base/time.ts", async (original) => ({
  ...(await original()),
  // At least ten seconds, so that an hour takes few calls.
  async pause(ms) {
    time.now += Math.max(ms, 10_000);
  },
}));

const cloud = { replies: [], queued: [], busyUntil: 0 };
const isBusy = () => time.now < cloud.busyUntil;
const listener = createServer(async (request, response) => {
  cloud.replies.push(JSON.parse(Buffer.concat(await request.toArray())));
  response.end();
});

beforeAll(async () => {
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const aws = await AwsMock.start();
  const balancer = aws.register("elasticloadbalancing", await Balancer.start());
  balancer.group = { arn: "replicas" };
  const draining = Object.defineProperty({ sockets: [] }, "state", { get: () => (isBusy() ? "draining" : "unused") });
  balancer.targets.set("old", draining);
  aws.register(
    "ecs",
    jsonService({
      ListTasks: ({ desiredStatus }) => ({ taskArns: desiredStatus === "STOPPED" ? ["slow"] : [] }),
      DescribeTasks: () => ({ tasks: [{ taskArn: "slow", lastStatus: isBusy() ? "DEPROVISIONING" : "STOPPED" }] }),
    }),
  );
  aws.register("lambda", {
    parse: ({ url, body }) => ({ operation: "Invoke", input: { path: url.pathname, event: JSON.parse(body) } }),
    handle: ({ input }) => cloud.queued.push(input) && { status: 202 },
  });
  Object.assign(cloud, { aws, balancer, formation: aws.register("cloudformation", new CloudFormation()) });
  const env = { ...aws.envFor("step"), [variables.functionPrefix]: "berth" };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
});
afterAll(() => Promise.all([cloud.aws.close(), listener.close()]));

/** Calls the function as CloudFormation does, and again with whatever it sends itself. */
async function deleteResource(name, resource, busyMinutes, status = "DELETE_IN_PROGRESS") {
  const began = time.now;
  Object.assign(cloud, { replies: [], busyUntil: began + busyMinutes * MINUTE });
  const turns = [];
  let event = {
    ...resource,
    ...{ RequestType: "Delete", RequestId: "request", LogicalResourceId: "Step", PhysicalResourceId: "step-1" },
    StackId: cloud.formation.begin("Berth", status, new Map()).id,
    ResponseURL: `http://127.0.0.1:${listener.address().port}/`,
  };
  while (event && turns.length < 30) {
    const before = time.now;
    await { setup, teardown }[name](event);
    turns.push((time.now - before) / MINUTE);
    const next = cloud.queued.shift();
    if (next) expect(next.path).toContain(`/berth-${name}/`);
    event = next?.event;
  }
  expect(cloud.replies).toMatchObject([{ RequestId: "request", PhysicalResourceId: "step-1" }]);
  return { ...cloud.replies[0], minutes: Math.floor((time.now - began) / MINUTE), longestTurn: Math.max(...turns) };
}

const drain = {
  ResourceType: "Custom::BerthDrainTime",
  ResourceProperties: { TargetGroup: "replicas", Seconds: "3600" },
};
const cluster = { ResourceType: "Custom::BerthTeardown", ResourceProperties: { Cluster: "apps" } };

it.each([
  ["until it has gone", 10, 10],
  ["until the rest fits into the service's deletion", 60, 40],
])("waits for a draining replica %s, in calls of under five minutes", async (_until, busyMinutes, minutes) => {
  const outcome = await deleteResource("setup", drain, busyMinutes);
  expect(outcome).toMatchObject({ Status: "SUCCESS", minutes });
  expect(outcome.longestTurn).toBeLessThan(5);
  expect(cloud.balancer.drainSeconds).toBe(0);
});

it("waits for no replica, and leaves a drain time, when an update only removes the step", async () => {
  const outcome = await deleteResource("setup", drain, 60, "UPDATE_COMPLETE_CLEANUP_IN_PROGRESS");
  expect(outcome).toMatchObject({ Status: "SUCCESS", minutes: 0 });
  expect(cloud.balancer.drainSeconds).toBe(1200);
});

it("waits for the last task, in calls of under 15 minutes", async () => {
  const outcome = await deleteResource("teardown", cluster, 30);
  expect(outcome).toMatchObject({ Status: "SUCCESS", minutes: 30 });
  expect(outcome.longestTurn).toBeLessThan(15);
});

it("says that tasks are left before CloudFormation's hour is up", async () => {
  const { Status, Reason, minutes } = await deleteResource("teardown", cluster, Infinity);
  expect([Status, minutes]).toEqual(["FAILED", 57]);
  expect(Reason).toMatch(/Tasks are still running in apps.*Delete the stack again/s);
});
