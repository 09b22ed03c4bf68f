import { randomUUID } from "node:crypto";
import { beforeEach, onTestFinished, vi } from "vitest";
import { createEcsBackend } from "../../../shared/backends/ecs/backend.ts";
import { containerSpec } from "../backend-contract.ts";
import { configOf } from "../config.ts";
import { recordingLog } from "../scratch.ts";
import { shareStore } from "../shared-store.ts";
import { startFargate } from "./fargate.ts";
import { REGION } from "./server.ts";

export const roleArn = (name) => `arn:aws:iam::123456789012:role/${name}`;

const settings = {
  name: "apps",
  region: REGION,
  subnets: ["subnet-a", "subnet-b"],
  securityGroups: ["sg-apps"],
  executionRole: roleArn("execution"),
  environmentBucket: "variables",
  logGroup: "apps",
};

/** By default the app runs the image `greeter`, which answers with its variables as JSON. */
export function ecsConfig(app = {}, ecs = {}) {
  const specs = [{ id: "hello", containerImage: "greeter", ...app }];
  return configOf({ proxy: { containerBackend: "ecs", ecs: { ...settings, ...ecs }, specs } });
}

/** Gives each test of a file a new mock and deployment, over one store. */
export function useEcsSite() {
  const site = {
    /** A back end, as another process would make it. */
    open({ ecs = {}, ...options } = {}) {
      const { deploymentId, store } = site;
      const { log } = recordingLog();
      const backend = createEcsBackend({ config: ecsConfig({}, ecs), deploymentId, store, log, ...options });
      onTestFinished(() => backend.close());
      return backend;
    },
    spec: (app = {}, overrides = {}) => containerSpec(ecsConfig(app, site.checkedWith).apps[0], overrides),
    checkedWith: { fileSystemId: "fs-1", taskRole: roleArn("shared") },
  };
  shareStore(site);
  beforeEach(async () => {
    Object.assign(site, await startFargate(), { deploymentId: randomUUID() });
    site.ecs.clusters.add(settings.name);
    site.ecs.images.greeter = { respond: (_request, response, env) => response.end(JSON.stringify(env)) };
    site.s3.createBucket(settings.environmentBucket);
    site.logs.createGroup(settings.logGroup);
    site.efs.fileSystems.add("fs-1");
    for (const [name, value] of Object.entries(site.aws.envFor("berth"))) vi.stubEnv(name, value);
    onTestFinished(() => site.aws.close());
  });
  return site;
}
