import { expect, it } from "vitest";
import { exampleRules, rule } from "../../../support/kubernetes/site.ts";
import { released } from "../../upgrade/release.ts";

export function upgradeCases(site) {
  it("is served under the DNS name in its record, and stopped with what came with it", async () => {
    await site.grant([...exampleRules, rule(["configmaps"])]);
    const app = {
      id: "hello",
      containerImage: "greeter",
      containerEnv: { DB_PASSWORD: "s3cret" },
      kubernetesAdditionalManifests: ["{ apiVersion: v1, kind: ConfigMap, metadata: { name: passing } }"],
      // That release waits for this, and so does not ask for the name before it exists.
      kubernetesPodPatches: `- { op: add, path: /spec/containers/0/readinessProbe,
        value: { tcpSocket: { port: 3838 }, initialDelaySeconds: 2, periodSeconds: 1 } }`,
    };
    const keys = { specs: [app], "container-wait-time": 45_000 };
    const old = await site.spawn(keys, { program: released });
    const id = await old.script().start("hello");
    expect(await site.leftIn()).toEqual([`sp-pod-${id}-0`, `sp-env-${id}`, "passing"]);
    await old.kill();

    const berth = await site.spawn(keys, { dir: old.dir });
    expect((await berth.script("root").get(`api/v1/instances/${id}`)).data.endpoint).toContain(".svc.cluster.local");
    const ana = berth.script();
    expect((await ana.get(`app_proxy/${id}/`)).code).toBe(200);
    await ana.stop(id);
    await ana.until(id, "Stopped");
    expect(await site.leftIn()).toEqual([]);
  });
}
