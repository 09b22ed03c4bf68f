import { getServers } from "node:dns";
import { BlockList, isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import type { Config } from "../../config/index.ts";

type Settings = Config["docker"];

/** A container's address on one of its networks. */
interface Attachment {
  network: string;
  address: string;
}

const dockersOwnDns = "127.0.0.11";

export function origin(scheme: string, host: string, port: number | string): string {
  return `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

export function publishedOrigin(
  { targetUrl, targetBindIp, containerProtocol }: Settings,
  port: number | string,
): string {
  const { protocol, hostname } = new URL(targetUrl);
  const scheme = containerProtocol ?? protocol.slice(0, -1);
  // `localhost` also means ::1, where another program can listen on the same port.
  const isLoopback = scheme === "http" && hostname === "localhost" && targetBindIp === "127.0.0.1";
  return origin(scheme, isLoopback ? targetBindIp : hostname, port);
}

function ownSubnets(): BlockList {
  const subnets = new BlockList();
  for (const entry of Object.values(networkInterfaces()).flat()) {
    if (entry?.family === "IPv4" && entry.cidr) subnets.addSubnet(entry.address, Number(entry.cidr.split("/")[1]));
  }
  return subnets;
}

/**
 * The host under which Berth reaches a container directly. A name is best, because an address passes to the next
 * container at once; but only a container on the same user-defined network can look it up.
 */
export function internalHost(containerId: string, attachments: Attachment[]): string | undefined {
  const subnets = ownSubnets();
  const addressed = attachments.filter(({ address }) => address);
  const shared = addressed.find(({ address }) => subnets.check(address));
  if (shared && shared.network !== "bridge" && getServers().includes(dockersOwnDns)) return containerId.slice(0, 12);
  return (shared ?? addressed[0])?.address;
}
