import { randomUUID } from "node:crypto";
import { expect, it } from "vitest";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { instanceFromLabels } from "../../../shared/lifecycle/start/from-labels.ts";
import { basePathOf, hostNameOf } from "../../../shared/model/serving.ts";
import { configOf } from "../../support/config.ts";

const id = randomUUID();
const prefix = `/app_proxy/${id}`;
const specs = [{ id: "lab", type: "jupyter", containerImage: "lab", allowFraming: true }];
const config = configOf({ proxy: { appDomain: "apps.test", specs } });
const berths = { "berth.instance": id };

it.each([
  ["Berth's under a sub-path", berths, `${prefix}/`, "", prefix, undefined],
  ["Berth's on its own host", berths, "/", "", "", `app-${id}.apps.test`],
  ["ShinyProxy's", {}, `${prefix}/`, prefix, prefix, undefined],
])("serves an adopted container where it expects: %s", (_whose, own, publicPath, targetPath, basePath, host) => {
  const labels = {
    "proxy-id": id,
    "spec-id": "lab",
    "user-id": "ana",
    instance: "0",
    "public-path": publicPath,
    "port-mappings": JSON.stringify([{ name: "default", port: 8888, targetPath }]),
  };
  const runtime = Object.fromEntries(
    Object.entries(labels).map(([key, value]) => [`openanalytics.eu/sp-${key}`, value]),
  );
  const instance = instanceFromLabels(
    { container: { id }, runtime: { ...runtime, ...own } },
    config,
    undefined,
    catalogOf(config),
  );
  expect([basePathOf(instance, instance.resolved.ports[0]), hostNameOf(instance)]).toEqual([basePath, host]);
  expect(instance).toMatchObject({ publicPath: `${prefix}/`, settings: { serving: { allowFraming: true } } });
});
