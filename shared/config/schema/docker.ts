import {
  choice,
  integer,
  integerIn,
  key,
  list,
  off,
  optionalText,
  section,
  text,
  textMap,
  texts,
  webUrl,
} from "./builders.ts";

const firstPass = { expression: 1 } as const;

export const docker = section({
  url: key(optionalText, "The Docker daemon.", { fallback: "`DOCKER_HOST`, or the local socket" }),
  certPath: key(optionalText, "A folder with `ca.pem`, `cert.pem` and `key.pem` for the daemon."),
  internalNetworking: key(off, "Reaches containers on their network, and publishes no ports."),
  containerProtocol: key(optionalText, "`http` or `https`, towards apps.", { fallback: "the scheme of `target-url`" }),
  privileged: key(off, "Runs every container privileged, except those of published apps. Not on Swarm."),
  targetUrl: key(webUrl.default("http://localhost"), "The host on which published ports are reached."),
  targetBindIp: key(text.default("127.0.0.1"), "The address that ports are published on. Not on Swarm."),
  portRangeStart: key(integerIn(1, 65_535).default(20_000), "The first port to publish on."),
  portRangeMax: key(integer.default(-1), "The last. 0 or less: no limit."),
  defaultContainerNetwork: key(optionalText, "The network of an app that names none."),
  imagePullPolicy: key(choice("IfNotPresent", "Always", "Never").default("IfNotPresent"), "When to pull an image."),
  lokiUrl: key(optionalText, "Sends containers' output to this Loki, by its log driver. Not on Swarm."),
  serviceWaitTime: key(integerIn(1).default(60_000), "Milliseconds that Swarm has to run a service's task."),
  publishMode: key(choice("ingress", "host").default("ingress"), "Swarm publishes on every node, or on the task's.", {
    berthOnly: true,
  }),
});

const deviceRequest = section({
  driver: key(optionalText, "The device driver, such as `nvidia`."),
  count: key(integer.optional(), "How many devices. -1: all."),
  deviceIds: key(texts, "Particular devices."),
  capabilities: key(list(texts), "Sets of capabilities, one of which a device must have."),
  options: key(textMap, "Options for the driver."),
});

const swarmSecret = section({
  name: key(text, "The secret's name in the swarm.", firstPass),
  target: key(optionalText, "Its file name in the container.", { ...firstPass, fallback: "`name`" }),
  uid: key(text.default("0"), "The file's owner.", firstPass),
  gid: key(text.default("0"), "The file's group.", firstPass),
  mode: key(text.default("444"), "The file's mode, in octal.", firstPass),
});

export const appDockerKeys = {
  containerNetwork: key(optionalText, "The container's network.", {
    ...firstPass,
    fallback: "`proxy.docker.default-container-network`",
  }),
  containerNetworkConnections: key(texts, "More networks to join.", firstPass),
  containerVolumeOwner: key(optionalText, "`uid:gid` for the folders of `container-volumes` that must be created.", {
    ...firstPass,
    berthOnly: true,
    fallback: "root",
  }),
  containerVolumeMode: key(optionalText, "Their mode, in octal.", { berthOnly: true, fallback: "`0755`" }),
  dockerRegistryDomain: key(optionalText, "The registry to sign in to. Needs the next two keys."),
  dockerRegistryUsername: key(optionalText, "The user there."),
  dockerRegistryPassword: key(optionalText, "That user's password.", { secret: true }),
  dockerUser: key(optionalText, "The user that the container runs as.", firstPass),
  dockerRuntime: key(optionalText, "The container runtime. Not on Swarm.", firstPass),
  dockerIpc: key(optionalText, "The IPC mode. Not on Swarm.", firstPass),
  dockerGroupAdd: key(texts, "More groups for the container's user.", firstPass),
  dockerDeviceRequests: key(list(deviceRequest), "GPUs and other devices. Not on Swarm."),
  dockerSwarmSecrets: key(list(swarmSecret), "Swarm secrets to mount."),
};
