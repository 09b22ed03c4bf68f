import { BerthError, describeError } from "../../base/errors.ts";
import { StartError } from "../backend.ts";

interface Advice {
  when: RegExp;
  code: string;
  says: string;
  remedy: string;
  /** A later attempt may well work. */
  passing?: boolean;
}

/** AWS gives its reasons as free text. The first match wins. */
const advice: Advice[] = [
  {
    when: /limit on the number of (vCPUs|tasks)/i,
    code: "quota_exceeded",
    says: "The account's Fargate vCPU quota is used up",
    remedy: 'Stop other apps, or raise "Fargate On-Demand vCPU resource count" in Service Quotas. It is 6 by default.',
  },
  {
    when: /[Cc]apacity is unavailable|^RESOURCE:/,
    code: "no_capacity",
    says: "Fargate has no capacity at the moment",
    remedy: "Try again. Subnets in more zones, in proxy.ecs.subnets, make this rarer.",
    passing: true,
  },
  {
    when: /SpotInterruption/,
    code: "spot_interrupted",
    says: "AWS took back the Spot capacity that the app ran on",
    remedy: "Start it again. Turn off ecs-spot for an app that must not be interrupted.",
  },
  {
    when: /OutOfMemory/i,
    code: "out_of_memory",
    says: "The app ran out of memory",
    remedy: "Raise its container-memory-limit.",
  },
  {
    when: /no space left/i,
    code: "disk_full",
    says: "The task's disk is too small",
    remedy: "Raise ecs-ephemeral-storage-size.",
  },
  {
    when: /does not contain descriptor matching platform|exec format error/i,
    code: "wrong_architecture",
    says: "The image was built for another processor",
    remedy: "Set ecs-cpu-architecture to X86_64 or ARM64 to match it, or rebuild it.",
  },
  {
    when: /i\/o timeout|deadline exceeded|connection issue/i,
    code: "no_route",
    says: "The task cannot reach a service that it needs to start",
    remedy:
      "Give its subnets a NAT gateway or VPC endpoints, or set proxy.ecs.assign-public-ip, and allow port 443 out.",
  },
  {
    when: /CannotPull.*(toomanyrequests|429 Too Many Requests|pull rate limit|Rate exceeded|data limit exceeded)/is,
    code: "image_pull_limited",
    says: "The image's registry allows no more pulls for now",
    remedy:
      "Fargate pulls at every start, and all tasks behind one NAT gateway count as one client. " +
      "Deploy with -c imageCache, or copy the image to ECR.",
  },
  {
    when: /CannotPull.*\.dkr\.ecr\./s,
    code: "image_pull_failed",
    says: "The image cannot be pulled from ECR",
    remedy:
      "Check container-image, and that the execution role may pull it. Through the image cache, also check the " +
      "registry's credentials in the cache's secret, and that the task can reach the internet for a first pull.",
  },
  {
    when: /CannotPull/,
    code: "image_pull_failed",
    says: "The image cannot be pulled",
    remedy: "Check container-image. A private registry other than ECR needs ecs-repository-credentials-parameter.",
  },
  {
    when: /EFS/,
    code: "mount_failed",
    says: "An EFS volume cannot be mounted",
    remedy:
      "Check that the file system has a mount target in each zone, admits port 2049, and allows the task role " +
      "on this folder's access point.",
  },
  {
    when: /ResourceInitializationError/,
    code: "task_setup_failed",
    says: "ECS could not prepare the task",
    remedy: "Check that the execution role may read the app's secrets and environment file, and write its logs.",
  },
  {
    when: /CannotStartContainer|CannotCreateContainer/,
    code: "command_failed",
    says: "The app's command cannot be run",
    remedy: "Check container-cmd and docker-user against the image.",
  },
  {
    when: /TerminationNotice|InfrastructureHealth|maintenance/i,
    code: "task_retired",
    says: "AWS retired the machine that the app ran on",
    remedy: "Start it again.",
  },
  {
    when: /AccessDenied|not authorized/,
    code: "access_denied",
    says: "AWS denied Berth a permission",
    remedy: "Allow it in Berth's role. A role that an app names must be one that Berth may pass.",
  },
  {
    when: /ClusterNotFound/,
    code: "cluster_not_found",
    says: "The ECS cluster does not exist",
    remedy: "Check proxy.ecs.name and proxy.ecs.region.",
  },
  {
    when: /NoSuchBucket/,
    code: "bucket_not_found",
    says: "The bucket for environment files does not exist",
    remedy: "Check proxy.ecs.environment-bucket.",
  },
  {
    when: /CredentialsProviderError/,
    code: "no_credentials",
    says: "Berth has no AWS credentials",
    remedy: "Run it under a role, or set AWS_PROFILE.",
  },
];

export function adviceFor(awsText: string): Advice | undefined {
  return advice.find(({ when }) => when.test(awsText));
}

/** For an entry of RunTask's `failures`, which means for certain that no task was made. */
export function refusal(reason: string): StartError {
  const { code = "start_refused", says = "ECS refused the task", remedy, passing } = adviceFor(reason) ?? {};
  return new StartError({ code, message: `${says} (${reason}).`, remedy, retry: passing ? "next" : undefined });
}

/** For anything thrown during a start. Unless AWS clearly said no, a task may exist, so the same start is repeated. */
export function startFailure(error: unknown): BerthError {
  if (error instanceof BerthError) return error;
  const { name, $fault } = error as { name?: string; $fault?: string };
  const text = `${name}: ${describeError(error)}`;
  const throttled = /Throttl|SlowDown|TooManyRequests|too many concurrent/i.test(text);
  if (throttled || ($fault !== "client" && name !== "CredentialsProviderError")) {
    const message = `AWS is ${throttled ? "throttling Berth's calls" : "not answering"} (${text}).`;
    return new StartError({ code: "backend_unavailable", message, retry: "same", cause: error });
  }
  const { code = "start_refused", says = "AWS refused the request", remedy } = adviceFor(text) ?? {};
  return new StartError({ code, message: `${says} (${text}).`, remedy, cause: error });
}
