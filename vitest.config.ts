import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Small files that keep a core busy for minutes. Vitest orders a first run by size, and would start them together, and late. */
const HEAVY = /\/(simulation|kills|install|keycloak|kubernetes\/(backend|example)|journeys\/[\w-]+)\.test\.ts$/;

/** Starts a heavy file after each three others. */
class SpreadHeavy extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const sorted = await super.sort(files);
    const heavy = sorted.filter(({ moduleId }) => HEAVY.test(moduleId));
    const light = sorted.filter((file) => !heavy.includes(file));
    return [...heavy.flatMap((file) => [file, ...light.splice(0, 3)]), ...light];
  }
}

/** A test file's process is short-lived, so V8's threads that optimise and collect cost it more CPU than they save. */
const V8_FLAGS = [
  "--min-semi-space-size=16",
  "--single-threaded-gc",
  // Later versions have no such flag, and a cheaper compiler.
  ...(process.versions.node.startsWith("20.") ? ["--interrupt-budget=1500000"] : []),
];

const shared = {
  execArgv: V8_FLAGS,
  env: { AWS_EC2_METADATA_DISABLED: "true" },
  expect: { poll: { timeout: 20_000, interval: 50 } },
};

export default defineConfig({
  test: {
    // On two cores, the third fills the time in which others wait out a time-out.
    maxWorkers: 3,
    sequence: { sequencer: SpreadHeavy },
    projects: [
      {
        // Needs nothing but Node.
        test: {
          ...shared,
          name: "quick",
          include: ["test/**/*.test.ts"],
          exclude: ["test/e2e/**"],
          testTimeout: 60_000,
          hookTimeout: 60_000,
        },
      },
      {
        // Browsers, container engines and other outside servers, and whatever takes minutes.
        test: {
          ...shared,
          name: "e2e",
          include: ["test/e2e/**/*.test.ts"],
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
