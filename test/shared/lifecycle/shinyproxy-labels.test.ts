// Both ways between Berth and ShinyProxy 3.2. Its required labels and their formats are as its source reads them.
import { expect, it } from "vitest";
import { checkParameters } from "../../../shared/access/parameters.ts";
import { loadBackend } from "../../../shared/backends/load.ts";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { planLaunch } from "../../../shared/lifecycle/plan/container.ts";
import { draftInstance } from "../../../shared/lifecycle/start/admit.ts";
import { instanceFromLabels } from "../../../shared/lifecycle/start/from-labels.ts";
import { dryRunStore } from "../../../shared/store/dry-run-store.ts";
import { configOf } from "../../support/config.ts";
import { recordingLog } from "../../support/scratch.ts";

const PREFIX = "openanalytics.eu/sp-";
const REQUIRED = `user-id user-groups public-path proxied-app instance proxy-id target-id spec-id display-name
  app-instance proxy-created-timestamp heartbeat-timeout max-lifetime cache-headers-mode shiny-force-full-reload
  track-app-url user-timezone custom-app-details container-index port-mappings`.split(/\s+/);

const keys = {
  id: "report",
  "container-image": "r",
  "http-headers": {
    "X-Script-Name": "#{proxy.getRuntimeValue('SHINYPROXY_PUBLIC_PATH')}",
    "X-Upstream": "header-canary",
    "X-Database": "#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('db')}",
  },
  parameters: {
    definitions: [{ id: "db", "display-name": "Database", "value-names": [{ value: "raw-canary", name: "Live" }] }],
    "value-sets": [{ values: { db: ["raw-canary", "test"] } }],
  },
};
const store = dryRunStore();
const { sealer, deploymentId } = store;
const { log } = recordingLog();
const user = { name: "ana", groups: ["A", "B"] };

const labelsIn = {
  docker: ({ create }) => create.Labels,
  "docker-swarm": ({ service }) => service.TaskTemplate.ContainerSpec.Labels,
  kubernetes: ({ pod }) => ({ ...pod.metadata.labels, ...pod.metadata.annotations }),
};

async function launched(backendName, request) {
  const config = configOf({ proxy: { "container-backend": backendName, specs: [keys] } });
  const [app] = config.apps;
  const viewer = { config, user, log };
  const { spec } = await planLaunch(draftInstance({ app, viewer, ...request }, sealer), { app, config }, sealer, log);
  const backend = await loadBackend({ config, store, deploymentId, dataDir: ".berth", log });
  const labels = labelsIn[backendName](backend.describe(spec));
  const adopt = (runtime) =>
    instanceFromLabels({ container: {}, runtime, image: "r" }, config, sealer, catalogOf(config));
  return { labels, adopt, app, viewer, json: (name) => JSON.parse(labels[PREFIX + name]) };
}

it.each(Object.keys(labelsIn))("gives ShinyProxy what it needs on %s, and no secret", async (backend) => {
  const request = { via: "frame", name: "_", timezone: "Europe/Oslo", parameters: { db: "Live" } };
  const { labels, json } = await launched(backend, request);
  expect(REQUIRED.filter((name) => typeof labels[PREFIX + name] !== "string")).toEqual([]);
  expect(json("http-headers")).toEqual({
    "X-Script-Name": labels[`${PREFIX}public-path`],
    "X-SP-UserId": "ana",
    "X-SP-UserGroups": "A,B",
  });
  expect(json("port-mappings")).toEqual([{ name: "default", port: 3838, targetPath: "" }]);
  expect(json("parameters-names")).toEqual([{ displayName: "Database", description: null, value: "Live" }]);
  expect(labels[`${PREFIX}user-timezone`]).toBe("Europe/Oslo");
  expect(JSON.stringify(labels)).not.toContain("canary");
});

it.each(["docker", "docker-swarm"])("labels a script's instance in full on %s, and reads it back", async (backend) => {
  const { labels, json, adopt } = await launched(backend, { via: "api", parameters: { db: "test" } });
  expect(REQUIRED.filter((name) => typeof labels[PREFIX + name] !== "string")).toEqual([]);
  expect(json("parameters")).toEqual({ backendValues: { db: "test" }, valueSetName: null });
  // Its labels lack some headers, so recovery must work all of them out again.
  expect(adopt(labels)).toMatchObject({ name: undefined, timezone: undefined, resolved: { secrets: undefined } });
});

it("keeps the parameters of a container that it adopts, from either server", async () => {
  const { labels, adopt, app, viewer } = await launched("docker", {
    via: "frame",
    name: "_",
    parameters: { db: "Live" },
  });
  const values = { backendValues: { db: "raw-canary" }, valueSetName: null };
  const { "berth.instance": _, ...theirs } = { ...labels, [`${PREFIX}parameters`]: JSON.stringify(values) };
  expect(sealer.open(adopt(theirs).resolved.secrets).parameters).toEqual(values);
  for (const each of [theirs, labels])
    expect(checkParameters(app, adopt(each).parameters.chosen, viewer).values).toEqual(values);
});
