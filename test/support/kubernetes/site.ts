import { randomUUID } from "node:crypto";
import { beforeEach, onTestFinished } from "vitest";
import { createKubernetesBackend } from "../../../shared/backends/kubernetes/backend.ts";
import { containerSpec } from "../backend-contract.ts";
import { configOf } from "../config.ts";
import { recordingLog } from "../scratch.ts";
import { shareStore } from "../shared-store.ts";
import { Cluster } from "./cluster.ts";

/** By default the app runs the image `greeter`, which answers with its variables as JSON. */
export function kubernetesConfig(app = {}, kubernetes = {}) {
  const specs = [{ id: "hello", containerImage: "greeter", ...app }];
  return configOf({ proxy: { containerBackend: "kubernetes", kubernetes, specs } });
}

/** Gives each test of a file a new cluster and deployment, over one store. */
export function useKubernetesSite() {
  const site = {
    /** A back end, as another process would make it.  */
    open({ kubernetes = {}, app = {}, ...options } = {}) {
      const config = kubernetesConfig(app, { url: site.cluster.url, ...kubernetes });
      const { deploymentId, store, log } = site;
      return createKubernetesBackend({ config, deploymentId, store, log, ...options });
    },
    spec: (app = {}, overrides = {}) => containerSpec(kubernetesConfig(app).apps[0], overrides),
  };
  shareStore(site);
  beforeEach(async () => {
    const { log, text: logged } = recordingLog();
    Object.assign(site, { cluster: await Cluster.start(), deploymentId: randomUUID(), log, logged });
    site.cluster.images.greeter = { respond: (_request, response, env) => response.end(JSON.stringify(env)) };
    const { cluster } = site;
    onTestFinished(() => cluster.close());
  });
  return site;
}
