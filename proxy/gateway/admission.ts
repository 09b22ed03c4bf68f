import type { IncomingMessage } from "node:http";
import type { Caller } from "../../shared/model/login.ts";
import type { Address } from "../http/app-address.ts";
import type { Client } from "../http/client.ts";
import type { OwnHost } from "./serving/reply-rules.ts";
import type { Downstream } from "./traffic.ts";
import type { Upstream } from "./upstreams.ts";

/** A request for an app, as it has arrived. */
export interface AppRequest {
  req: IncomingMessage;
  downstream: Downstream;
  address: Address;
  client: Client;
}

/** Who has been let through, and to what. */
export interface Admission {
  caller: Caller;
  upstream: Upstream;
  ownHost?: OwnHost;
}
