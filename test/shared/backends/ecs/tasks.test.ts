import { expect, it, onTestFinished, vi } from "vitest";
import { Tasks } from "../../../../shared/backends/ecs/tasks.ts";
import { rateLimits } from "../../../support/aws/ecs-rules.ts";

const CALLS_A_SECOND = 20;
const ARN = "arn:aws:ecs:us-east-1:111111111111:task/apps/1";

/** An ECS that throttles calls over its allowance. `told` is how the SDK makes that known. */
function limitedEcs(told) {
  const ecs = { calls: 0, throttled: 0 };
  const spend = rateLimits([{ operations: ["DescribeTasks"], burst: CALLS_A_SECOND, perSecond: CALLS_A_SECOND }]);
  ecs.send = async () => {
    ecs.calls++;
    try {
      spend("DescribeTasks");
      return { $metadata: { attempts: 1 }, tasks: [] };
    } catch {
      ecs.throttled++;
      if (told === "an error") throw Object.assign(new Error("Rate exceeded"), { name: "ThrottlingException" });
      return { $metadata: { attempts: 2 }, tasks: [] };
    }
  };
  return ecs;
}

/** Has each replica ask twenty times a second, on the fake clock. */
async function ask(ecs, replicas, seconds) {
  Object.assign(ecs, { calls: 0, throttled: 0 });
  for (let step = 0; step < seconds * 20; step++) {
    for (const tasks of replicas) tasks.describe(ARN).catch(() => {});
    await vi.advanceTimersByTimeAsync(50);
  }
}

it.each(["a retry", "an error"])("fits 25 replicas into ECS's allowance, told of throttling by %s", async (told) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const ecs = limitedEcs(told);
  const replicas = Array.from({ length: 25 }, () => new Tasks(ecs, "apps"));
  await ask(ecs, replicas, 30);
  await ask(ecs, replicas, 30);
  expect(ecs.throttled / ecs.calls).toBeLessThan(0.1);

  // With room to spare, a replica returns to two calls a second.
  await ask(ecs, replicas.slice(0, 5), 90);
  await ask(ecs, replicas.slice(0, 5), 10);
  expect(ecs.calls).toBeGreaterThanOrEqual(5 * 19);
});
