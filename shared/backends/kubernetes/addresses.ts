import type { V1Pod, V1Service } from "@kubernetes/client-node";
import type { Config } from "../../config/index.ts";
import type { ContainerState } from "../backend.ts";
import { portsOf } from "../labels.ts";

type Addresses = Omit<Extract<ContainerState, { status: "running" }>, "status">;

/** With a service, through the pod's node. Undefined while an address or a port is not assigned. */
export function addressesOf(pod: V1Pod, service: V1Service | undefined, config: Config): Addresses | undefined {
  const { internalNetworking, containerProtocol, clusterDomain } = config.kubernetes;
  const address = internalNetworking ? pod.status?.podIP : pod.status?.hostIP;
  const mappings = portsOf(pod.metadata?.annotations).map(({ name, port }) => ({
    name,
    port: internalNetworking ? port : service?.spec?.ports?.find((exposed) => exposed.port === port)?.nodePort,
  }));
  if (!address || mappings.some(({ port }) => !port)) return undefined;
  const originsAt = (host: string): Record<string, string> =>
    Object.fromEntries(mappings.map(({ name, port }) => [name, `${containerProtocol}://${host}:${port}`]));
  const byAddress = originsAt(address.includes(":") ? `[${address}]` : address);

  const { hostname, subdomain } = pod.spec ?? {};
  if (!internalNetworking || !hostname || !subdomain) return { origins: byAddress };
  const byName = originsAt(`${hostname}.${subdomain}.${pod.metadata?.namespace}.svc.${clusterDomain}`);
  // The cluster's DNS caches a new name as unknown, and a reused one with its old address. Only a certificate needs it.
  return containerProtocol === "https" ? { origins: byName } : { origins: byAddress, aliases: byName };
}
