import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { exampleRules, rule } from "../../../support/kubernetes/site.ts";

const configMap = (name) => `{ apiVersion: v1, kind: ConfigMap, metadata: { name: "${name}" } }`;

export function adoptionCases(site) {
  it("serves a pod that ShinyProxy started, and stops it with all that was not to be kept", async () => {
    await site.grant([...exampleRules, rule(["configmaps"], ["get", "list", "delete"])]);
    const annotations = {
      "openanalytics.eu/sp-proxy-id": "old",
      "openanalytics.eu/sp-spec-id": "hello",
      "openanalytics.eu/sp-user-id": "jack",
      "openanalytics.eu/sp-port-mappings": '[{"name":"default","port":3838,"targetPath":""}]',
    };
    const labels = { app: "random", "openanalytics.eu/sp-proxied-app": "true" };
    await site.add("pods", {
      metadata: { name: "sp-pod-old-0", labels, annotations },
      spec: { containers: [{ name: "sp-container-0", image: "greeter" }] },
    });
    await site.add("services", {
      metadata: { name: "sp-service-old-0" },
      spec: { type: "NodePort", selector: { app: "random" }, ports: [{ port: 3838 }] },
    });
    for (const [name, user, persistent] of [
      ["passing", "jack", false],
      ["kept", "jack", true],
      ["jills", "jill", false],
    ]) {
      const owner = createHash("sha1").update(`null-shinyproxy-hello-shinyproxy-${user}`).digest("hex");
      const marks = {
        "openanalytics.eu/sp-manifest-id": owner,
        "openanalytics.eu/sp-persistent-manifest": `${persistent}`,
      };
      await site.add("configmaps", { metadata: { name, labels: marks } });
    }

    const backend = site.open({ kubernetes: { internalNetworking: false } });
    await expect.poll(() => backend.adoptable()).toMatchObject([{ runtime: annotations, image: "greeter" }]);
    const [{ container }] = await backend.adoptable();
    expect(await backend.list()).toEqual([]);
    expect(await site.variablesOf(backend, container)).toMatchObject({ HOSTNAME: "sp-pod-old-0" });
    await backend.stop(container);
    expect(await site.leftIn()).toEqual(["jills", "kept"]);
  });

  it("after the data folder was lost removes a Secret with its pod, and a manifest with its last user", async () => {
    await site.grant([...exampleRules, rule(["configmaps"])]);
    const app = {
      id: "hello",
      containerImage: "greeter",
      containerEnv: { DB_PASSWORD: "s3cret" },
      kubernetesAdditionalManifests: [configMap("shared"), configMap("of-#{userId}")],
      kubernetesAdditionalPersistentManifests: [configMap("kept")],
    };
    const keys = { specs: [app], "recover-running-proxies": true };
    const first = await site.spawn(keys);
    const [ofAna, ofBob] = await Promise.all(["ana", "bob"].map((name) => first.script(name).start("hello")));
    expect(await site.names("secrets")).toHaveLength(2);
    await first.kill();

    const second = await site.spawn(keys);
    await expect.poll(() => second.log().match(/Adopted the running/g)).toHaveLength(2);
    const stop = async (name, id) => {
      await second.script(name).stop(id);
      await second.script(name).until(id, "Stopped");
    };
    await stop("ana", ofAna);
    expect(await site.leftIn()).toEqual([`sp-pod-${ofBob}-0`, `sp-env-${ofBob}`, "kept", "of-bob", "shared"]);
    // The last to go made none of it, and was not adopted.
    const ofRoot = (await second.script("root").requestStart("hello")).data.id;
    await expect.poll(() => site.names("pods")).toHaveLength(2);
    await stop("bob", ofBob);
    expect(await site.names("configmaps")).toEqual(["kept", "of-root", "shared"]);
    await stop("root", ofRoot);
    expect(await site.leftIn()).toEqual(["kept"]);
  });
}
