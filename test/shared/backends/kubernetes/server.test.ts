import { expect, it, onTestFinished } from "vitest";
import { echoApp, startBerth } from "../../../support/berth.ts";
import { Cluster } from "../../../support/kubernetes/cluster.ts";

it("gives each user a pod, with the patches and objects that they are entitled to", async () => {
  const cluster = await Cluster.start();
  onTestFinished(() => cluster.close());
  cluster.allow(["configmaps"]);
  const forAnalysts = { accessControl: { groups: ["analysts"] } };
  const app = echoApp("echo", {
    containerImage: "node",
    containerEnv: { PORT: 3838 },
    kubernetesAuthorizedPodPatches: [
      {
        ...forAnalysts,
        patches: "- op: add\n  path: /spec/containers/0/env/-\n  value: { name: ANALYST, value: '#{userId}' }",
      },
    ],
    kubernetesAuthorizedAdditionalManifests: [
      { ...forAnalysts, manifests: ["apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: of-#{userId}"] },
    ],
  });
  const berth = await startBerth({
    proxy: { "container-backend": "kubernetes", kubernetes: { url: cluster.url }, specs: [app] },
  });
  const users = await Promise.all(["ana", "bob"].map((name) => berth.signIn(name)));
  const ids = await Promise.all(users.map((user) => user.start()));
  const replies = await Promise.all(
    users.map(async (user, index) => (await user.fetch(`app_proxy/${ids[index]}/x`)).json()),
  );

  expect(replies.map(({ env }) => [env.SHINYPROXY_USERNAME, env.ANALYST])).toEqual([
    ["ana", "ana"],
    ["bob", undefined],
  ]);
  expect(cluster.all("configmaps").map(({ metadata }) => metadata.name)).toEqual(["of-ana"]);
  await Promise.all(users.map((user, index) => user.stop(ids[index])));
  await expect.poll(() => [...cluster.objects.keys()]).toEqual([]);
});
