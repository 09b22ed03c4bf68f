import type { Caller } from "../../shared/model/login.ts";
import type { OwnHost } from "./serving/reply-rules.ts";
import type { Upstream } from "./upstreams.ts";

/** Who has been let through, and to what. */
export interface Admission {
  caller: Caller;
  upstream: Upstream;
  ownHost?: OwnHost;
}
