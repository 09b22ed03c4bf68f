import type { TlsOptions } from "node:tls";
import { openStore } from "../../shared/store/open.ts";
import { retryOnTimeOut } from "../../shared/store/retry.ts";
import type { Store } from "../../shared/store/store.ts";
import { tlsOptions } from "../http/tls.ts";
import type { ServerOptions } from "./services.ts";

/** What a server opens before anything else. */
export interface Resources {
  tls: TlsOptions | undefined;
  store: Store;
}

export async function openResources({ configs, dataDir, log, remote }: ServerOptions): Promise<Resources> {
  const config = configs.current();
  // On AWS the load balancer ends TLS.
  const tls = remote ? undefined : await tlsOptions(config);
  return { tls, store: await retryOnTimeOut(log, () => openStore(config, dataDir, log)) };
}
