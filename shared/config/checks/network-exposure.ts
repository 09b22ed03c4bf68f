// An app trusts whoever reaches its port. These checks look for ways to it that lead around Berth's login.
import type { App, Config } from "../config.ts";
import { isWorkspace } from "../presets.ts";
import { isPublishingOn } from "../publishing.ts";
import { type Check, eachApp } from "./report.ts";

const NO_LOGIN = "where whoever reaches it uses the app without signing in";

export const checkPublishedPorts: Check = ({ containerBackend, docker, kubernetes, apps, publishing }, report) => {
  if (apps.every(({ serviceUrl }) => serviceUrl) && publishing.groups.length === 0) return;
  if (containerBackend === "kubernetes" && !kubernetes.internalNetworking) {
    const remedy = "Run Berth in the cluster with proxy.kubernetes.internal-networking, or firewall the node ports.";
    report.warn("proxy.container-backend", `Each app gets a port on every node, ${NO_LOGIN}. ${remedy}`);
  }
  if (docker.internalNetworking) return;
  if (containerBackend === "docker-swarm") {
    const remedy = "Set proxy.docker.internal-networking with an overlay network, or firewall those ports.";
    report.warn(
      "proxy.container-backend",
      `Swarm publishes each app's port on every interface, ${NO_LOGIN}. ${remedy}`,
    );
  } else if (containerBackend === "docker" && ["0.0.0.0", "::", ""].includes(docker.targetBindIp)) {
    const remedy = "Name an address that only Berth can reach, or firewall those ports.";
    report.warn(
      "proxy.docker.target-bind-ip",
      `Each app's port is published on every interface, ${NO_LOGIN}. ${remedy}`,
    );
  }
};

export const checkNeighbours = eachApp((app, key, report, config) => {
  const remedy = isWorkspace(app) && !app.serviceUrl ? wayToIsolate(app, config) : undefined;
  if (!remedy) return;
  const danger = `The ${app.type} preset turns the tool's own login off, so another user's container can run code in it.`;
  report.warn(`${key}.type`, `${danger} ${remedy}`);
});

export const checkPublishedNeighbours: Check = (config, report) => {
  if (!isPublishingOn(config) || !config.containerBackend.startsWith("docker") || config.publishing.network) return;
  const remedy =
    config.containerBackend === "docker" && !config.docker.internalNetworking
      ? "a network created with -o com.docker.network.bridge.enable_icc=false"
      : "a network of their own that Berth is on too";
  const danger = "Published apps share a network with other users' containers, and can use those without signing in.";
  report.warn("proxy.publishing", `${danger} Set proxy.publishing.network to ${remedy}.`);
};

/** Undefined when the file shows that containers are kept apart, or leaves that to the operator's own network. */
function wayToIsolate(app: App, { containerBackend, docker }: Config): string | undefined {
  if (containerBackend === "kubernetes") {
    const manifests = [...app.kubernetesAdditionalManifests, ...app.kubernetesAdditionalPersistentManifests];
    if (manifests.some((text) => text.includes("NetworkPolicy"))) return undefined;
    return "Make sure that a NetworkPolicy admits only Berth, as the one in examples/kubernetes does.";
  }
  const network = app.containerNetwork ?? "bridge";
  if (!containerBackend.startsWith("docker") || network.includes("#{")) return undefined;
  if (containerBackend === "docker-swarm" || docker.internalNetworking) {
    return "Give each user a network of their own that Berth is on too, with an expression in container-network.";
  }
  if (!["bridge", "default", "host"].includes(network)) return undefined;
  return "Set container-network to a network created with -o com.docker.network.bridge.enable_icc=false.";
}
