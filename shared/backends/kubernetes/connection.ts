import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { KubeConfig } from "@kubernetes/client-node";
import { BerthError } from "../../base/errors.ts";
import type { Config } from "../../config/index.ts";

/** What the library makes up when it finds nothing. Port 8080 is usually Berth's own. */
const isGuessed = (kubeConfig: KubeConfig): boolean =>
  !kubeConfig.getCurrentCluster() ||
  (kubeConfig.currentContext === "loaded-context" && kubeConfig.getCurrentCluster()?.name === "cluster");

/** Where the API server is, and who Berth is there. A kubeconfig's credentials go only to that kubeconfig's server. */
export function loadKubeConfig({ kubernetes: { url, certPath }, baseDir }: Config): KubeConfig {
  const ambient = new KubeConfig();
  const isPlain = url?.startsWith("http:") === true;
  if (!isPlain && !(url && certPath)) ambient.loadFromDefault();
  if (!url && isGuessed(ambient)) {
    throw new BerthError({
      code: "no_cluster",
      message: "Berth has no kubeconfig with a current context, and no service account.",
      remedy: "Set KUBECONFIG or proxy.kubernetes.url. In a pod, let automountServiceAccountToken be true.",
    });
  }
  if (!url) return ambient;

  const cluster = ambient.contexts.length > 0 ? ambient.getCurrentCluster() : null;
  const trusted = cluster && (cluster.name === "inCluster" || new URL(cluster.server).origin === new URL(url).origin);
  const file = (name: string): string | undefined =>
    [certPath && join(resolve(baseDir, certPath), name)].find((path) => path && existsSync(path));
  const chosen = new KubeConfig();
  chosen.loadFromClusterAndUser(
    // The library takes plain HTTP only with this flag, which then means nothing else.
    { name: "berth", skipTLSVerify: isPlain, caFile: file("ca.pem"), ...(trusted ? cluster : {}), server: url },
    (trusted && ambient.getCurrentUser()) || { name: "berth", certFile: file("cert.pem"), keyFile: file("key.pem") },
  );
  return chosen;
}
