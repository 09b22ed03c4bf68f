// What the construct and the code that it deploys must agree on.
import { BerthError } from "../base/errors.ts";
import { DEPLOYMENT_VARIABLE } from "../reporting/constants.ts";
import type { Layout } from "./fixed-layout.ts";

export const ports = {
  /** Behind the load balancer. */
  public: 8080,
  /** Where apps call Berth. */
  internal: 8081,
  /** Health and metrics. The load balancer checks it, and forwards nothing to it. */
  management: 9090,
} as const;

/** It fails on a replica that alone has lost the table. When all have it passes, or ECS would replace every one. */
export const HEALTH_PATH = "/actuator/health/readiness";

/** Long enough for a download that takes many minutes to produce its first byte. */
export const BALANCER_IDLE_SECONDS = 3600;

/** The longest drain with which a service is still deleted within CloudFormation's 30 minutes. */
export const DELETABLE_DRAIN_SECONDS = 20 * 60;

export const ECS_SERVICE = "ecs.amazonaws.com";

/** The properties of each `Custom::Berth<name>` that the `setup` function serves. */
export interface SetupSteps {
  /** `Service` names the service's stack, or is empty if that holds the data too. */
  Layout: { Layout: Layout; Service: string; Confirmed?: readonly string[] };
  ServiceRole: Record<string, never>;
  /** `TaskDefinition` only makes each roll set the time anew, since an update of the group may have reset it. */
  DrainTime: { TargetGroup: string; Seconds: string; TaskDefinition: string };
  PrefixList: Record<string, never>;
  AdoptedTable: { TableName: string; Protect: string };
}

/** Environment variables. None of these depends on the configuration. */
export const variables = {
  releaseBucket: "BERTH_RELEASE_BUCKET",
  functionPrefix: DEPLOYMENT_VARIABLE,
  targetGroup: "BERTH_TARGET_GROUP",
  codeUrl: "BERTH_CODE_URL",
  codeDigest: "BERTH_CODE_DIGEST",
} as const;

/** The layout of the release bucket. Only the pointer is ever overwritten. */
export const releaseKeys = {
  configs: "config/*",
  pointer: "config/current.json",
  revision: (id: string): string => `config/revisions/${id}.json`,
  bundle: (digest: string): string => `config/bundles/${digest}.json.gz`,
  code: (digest: string): string => `code/${digest}.json.gz`,
} as const;

/** The module of the proxy's archive that the loader runs. */
export const PROXY_ENTRY = "dist/aws/proxy/main.js";

/** How long one call of `expire` may take. */
export const SWEEP_MINUTES = 15;

/** How long CloudFormation waits for the apps to be stopped. It allows no more. */
export const TEARDOWN_MINUTES = 60;

/** Without their props. `maxReplicas` rises to a larger `minReplicas`. */
export const proxyDefaults = { minReplicas: 2, maxReplicas: 10, cpu: 512 } as const;

export type FunctionName = "launch" | "stop" | "expire" | "task-events" | "release" | "teardown" | "setup";

/** Names are fixed in advance because the functions invoke each other, which references could not express. */
export const functionName = (prefix: string, name: FunctionName): string => `${prefix}-${name}`;

/** A variable that the construct sets. */
export function deployedVariable(name: string): string {
  const value = process.env[name];
  if (value) return value;
  throw new BerthError({
    code: "not_deployed",
    message: `${name} is not set.`,
    remedy: "This code runs only as the Berth construct deploys it.",
  });
}
