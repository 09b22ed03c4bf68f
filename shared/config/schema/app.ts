import { MINUTE } from "../../base/time.ts";
import { appAccessKeys } from "./access.ts";
import {
  choice,
  duration,
  flag,
  flagOrExpression,
  integer,
  integerIn,
  integerOrExpression,
  key,
  list,
  off,
  on,
  optionalText,
  section,
  text,
  textMap,
  texts,
} from "./builders.ts";
import { appDockerKeys } from "./docker.ts";
import { appEcsKeys } from "./ecs.ts";
import { appInterfaceKeys } from "./interface.ts";
import { appKubernetesKeys } from "./kubernetes.ts";
import { parameters } from "./parameters.ts";
import { cacheHeadersMode, reconnectionMode } from "./proxy.ts";
import { appServingKeys } from "./serving.ts";
import { appSharingKeys } from "./sharing.ts";

const firstPass = { expression: 1 } as const;
const secondPass = { expression: 2 } as const;
const appPort = integerIn(1, 65_535);

const portMapping = section({
  name: key(text, "The sub-path that leads to the port."),
  port: key(appPort, "The port in the container."),
  targetPath: key(text.default(""), "Put before the path of each request to it.", firstPass),
});

const containerKeys = {
  containerImage: key(optionalText, "The image. On ECS, also the ARN of a task definition.", firstPass),
  containerCmd: key(texts, "The command and its arguments.", firstPass),
  containerArgs: key(texts, "Arguments added to the end of the command, such as the file that a preset is to run.", {
    ...firstPass,
    berthOnly: true,
  }),
  containerWorkingDir: key(
    optionalText,
    "The folder that the command runs in. On `process`, a relative one starts at the configuration file's folder.",
    { ...firstPass, berthOnly: true, addedLater: true, fallback: "the image's, or the configuration file's folder" },
  ),
  containerEnv: key(textMap, "Environment variables.", { ...secondPass, secret: true }),
  containerEnvFile: key(optionalText, "A properties file on the server, with more variables.", firstPass),
  containerVolumes: key(texts, "Volumes, as `source:target`.", firstPass),
  containerDns: key(texts, "DNS servers. Not on ECS.", firstPass),
  containerMemoryRequest: key(
    optionalText,
    "Memory set aside. On ECS, the larger of request and limit is the task's size.",
    firstPass,
  ),
  containerMemoryLimit: key(optionalText, "Memory at most.", firstPass),
  containerCpuRequest: key(
    optionalText,
    "CPU set aside. On ECS, the larger of request and limit is the task's size.",
    firstPass,
  ),
  containerCpuLimit: key(optionalText, "CPU at most.", firstPass),
  containerPrivileged: key(off, "Runs the container privileged, on Docker and Kubernetes."),
  containerStopTimeout: key(integerIn(0).optional(), "Milliseconds between SIGTERM and SIGKILL.", {
    berthOnly: true,
    fallback: "10000",
  }),
  labels: key(textMap, "Labels for the container; tags on ECS.", secondPass),
  resourceName: key(optionalText, "The name of the container, service or pod.", {
    ...secondPass,
    fallback: "generated",
  }),
};

const trafficKeys = {
  port: key(appPort.optional(), "The port that the app listens on.", { fallback: "the preset's, or 3838" }),
  targetPath: key(text.default(""), "Put before the path of each request to the app.", firstPass),
  additionalPortMappings: key(list(portMapping), "More ports, each under a sub-path."),
  httpHeaders: key(textMap, "Headers added to each request to the app.", {
    ...secondPass,
    secret: true,
    newContainers: false,
  }),
  addDefaultHttpHeaders: key(on, "Sends `X-SP-UserId` and `X-SP-UserGroups`."),
  accessToken: key(
    list(choice("environment", "header", "endpoint", "none")).default(["environment"]),
    "How the app gets its user's OpenID Connect token: any of `environment`, `header` and `endpoint`, or `none`.",
    { berthOnly: true },
  ),
  cacheHeadersMode: key(cacheHeadersMode.optional(), "What browsers may cache.", {
    fallback: "`proxy.default-cache-headers-mode`",
  }),
  websocketReconnectionMode: key(reconnectionMode.optional(), "What the page does when a socket drops.", {
    fallback: "`proxy.default-websocket-reconnection-mode`",
  }),
};

const lifetimeKeys = {
  heartbeatTimeout: key(integerOrExpression.optional(), "Milliseconds of silence before an instance stops.", {
    ...firstPass,
    fallback: "`proxy.heartbeat-timeout`, and at least 24 hours for a workspace",
    newContainers: false,
  }),
  maxLifetime: key(integerOrExpression.optional(), "Minutes that an instance may run.", {
    ...firstPass,
    fallback: "`proxy.default-proxy-max-lifetime`",
    newContainers: false,
  }),
  maxInstances: key(integerOrExpression.optional(), "Instances for each user. -1: no limit.", {
    expression: "use",
    fallback: "`proxy.default-max-instances`",
    newContainers: false,
  }),
  idleTimeout: key(
    duration.optional(),
    "Stops an instance whose user has done nothing in its page for so long. 0: never.",
    {
      fallback: "`proxy.default-idle-timeout`",
      berthOnly: true,
    },
  ),
  startAtSignIn: key(flagOrExpression.default(false), "Starts the app for a user when they sign in with a browser.", {
    expression: "use",
    berthOnly: true,
    newContainers: false,
  }),
  unopenedTimeout: key(
    duration.default(10 * MINUTE),
    "How long an instance that was started at sign-in waits to be opened.",
    {
      berthOnly: true,
      newContainers: false,
    },
  ),
  allowBusy: key(off, "Gives the app a credential with which it can ask to outlive a closed tab.", { berthOnly: true }),
  maxTotalInstances: key(integer.default(-1), "Instances for all users together. -1: no limit.", {
    newContainers: false,
  }),
  stopOnLogout: key(flag.optional(), "Stops an instance when its user signs out.", {
    fallback: "`proxy.default-stop-proxy-on-logout`",
  }),
  stopOnLoginExpiry: key(flag.optional(), "With `stop-on-logout`, also stops it when its user's last login expires.", {
    addedLater: true,
    berthOnly: true,
    fallback: "true, but false for a workspace with a heartbeat time-out",
  }),
};

export const app = section({
  id: key(text, "The app's name in URLs. No two apps share one."),
  ...appInterfaceKeys,
  ...appAccessKeys,
  ...containerKeys,
  ...trafficKeys,
  ...appServingKeys,
  ...lifetimeKeys,
  ...appSharingKeys,
  ...appDockerKeys,
  ...appKubernetesKeys,
  ...appEcsKeys,
  parameters: key(parameters.optional(), "Choices that a user makes before the app starts.", { newContainers: false }),
});
