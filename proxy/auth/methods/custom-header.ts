import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { BlockList, isIPv6 } from "node:net";
import { clock } from "../../../shared/base/clock.ts";
import { validateUserName } from "../../../shared/base/credential-limits.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import type { User } from "../../../shared/model/user.ts";
import type { LoginMethod, LoginMethodOptions } from "../method.ts";
import { groupsFrom, listIn } from "./claims.ts";
import { isSameSecret } from "./password-hash.ts";

/** No `X-SP-` header of a request reaches an app. */
const SECRET_HEADER = "X-SP-Proxy-Secret";

const familyOf = (address: string): "ipv4" | "ipv6" => (isIPv6(address) ? "ipv6" : "ipv4");

/** A proxy in front has signed the user in, and names them in each request. */
export function createCustomHeaderMethod({ config, log }: LoginMethodOptions): LoginMethod {
  const { usernameHeaderName, groupsHeaderName, trustedPeers } = config().customHeader;
  const peers = subnetsOf(trustedPeers);
  let warnedAt = 0;

  function whyDistrust(req: IncomingMessage): string | undefined {
    // The connection's own address: a forwarded one is whatever the sender wrote.
    const peer = req.socket.remoteAddress ?? "";
    if (!peer || !peers.check(peer, familyOf(peer))) return `${peer} is not in proxy.custom-header.trusted-peers`;
    const { secret } = config().customHeader;
    if (secret && !isSameSecret(valuesOf(req, SECRET_HEADER).join(), secret)) return `${SECRET_HEADER} is wrong`;
    const isRepeated = (name?: string): boolean => valuesOf(req, name).length > 1;
    if ([usernameHeaderName, groupsHeaderName].some(isRepeated)) {
      return "an identity header came twice, so the proxy in front adds to the client's instead of replacing it";
    }
    return undefined;
  }

  return {
    userIn(req): User | undefined {
      const [name] = valuesOf(req, usernameHeaderName);
      if (!name) return undefined;
      const doubt = whyDistrust(req) ?? validateUserName(name);
      if (!doubt) return { name, groups: groupsFrom(listIn(valuesOf(req, groupsHeaderName)[0])) };
      if (clock.now() - warnedAt > MINUTE) {
        warnedAt = clock.now();
        log.warn(`Ignoring the header ${usernameHeaderName}: ${doubt}`);
      }
      return undefined;
    },
  };
}

function subnetsOf(ranges: readonly string[]): BlockList {
  const subnets = new BlockList();
  for (const range of ranges) {
    const [address = "", bits = isIPv6(address) ? 128 : 32] = range.split("/");
    subnets.addSubnet(address, Number(bits), familyOf(address));
  }
  return subnets;
}

/** Node reads header bytes as Latin-1, and most proxies send UTF-8. */
function valuesOf(req: IncomingMessage, name: string | undefined): string[] {
  return (req.headersDistinct[name?.toLowerCase() ?? ""] ?? []).map((value) => {
    const bytes = Buffer.from(value, "latin1");
    return isUtf8(bytes) ? bytes.toString() : value;
  });
}
