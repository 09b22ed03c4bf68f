import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { kubernetesRequest } from "../../../shared/backends/kubernetes/request.ts";
import { loadConfig } from "../../../shared/config/index.ts";
import { explain } from "../../../shared/lifecycle/explain/explain.ts";
import { containerSpec } from "../../support/backend-contract.ts";
import { kubernetesConfig } from "../../support/kubernetes/config.ts";
import { exampleObjects } from "../../support/kubernetes/example.ts";
import { describeWith, describeWithSamples, findProgram } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

const validator = findProgram("kubernetes-validate");

/** Also refuses fields that Kubernetes does not have. */
function strictlyValidate(objects) {
  const folder = scratchDir({
    "all.yaml": objects.map((object) => stringify(object, { version: "1.1" })).join("---\n"),
  });
  const { stdout, stderr } = spawnSync(validator, ["--strict", join(folder, "all.yaml")], { encoding: "utf8" });
  const lines = (stdout + stderr).trim().split("\n");
  return {
    valid: lines.filter((line) => line.startsWith("INFO")).length,
    others: lines.filter((line) => !line.startsWith("INFO")),
  };
}

const objectsOf = ({ pod, service, secret, manifests }) =>
  JSON.parse(JSON.stringify([pod, service, secret ?? [], manifests.map(({ object }) => object)].flat()));

describeWith({ "kubernetes-validate": validator }, "Kubernetes' published schemas", () => {
  it("take the examples, and what Berth makes of every key", () => {
    const app = {
      containerCmd: ["R"],
      containerVolumes: ["/a:/a:ro", "claim:/b"],
      containerVolumeOwner: "1000",
      containerDns: ["192.0.2.1"],
      containerMemoryLimit: "1g",
      containerCpuRequest: "0.5",
    };
    const made = [true, false].flatMap((internalNetworking) => {
      const config = kubernetesConfig(app, { internalNetworking, nodeSelector: "a=b", imagePullSecret: "s" });
      const spec = containerSpec(config.apps[0], { env: { A: "a", TOKEN: "t" }, secretEnv: ["TOKEN"] });
      return objectsOf(kubernetesRequest(spec, { config, deploymentId: "d" }));
    });
    const objects = [...made, ...["rbac.yaml", "server.yaml", "postgres.yaml"].flatMap(exampleObjects)];
    expect(strictlyValidate(objects)).toEqual({ valid: objects.length, others: [] });
    expect(strictlyValidate([{ ...made[0], spec: { ...made[0].spec, hostnam: "typo" } }]).valid).toBe(0);
  });

  describeWithSamples("configs", "with configurations written for ShinyProxy", (folder) => {
    it("take what Berth makes of them", async () => {
      onTestFinished(() => vi.unstubAllEnvs());
      const samples = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));
      const objects = [];
      const failures = [];
      for (const [name, { backend, env = {} }] of Object.entries(samples)) {
        const file = join(folder, name);
        const { config } = backend === "kubernetes" ? loadConfig(file, { env }) : {};
        for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value);
        for (const { id, access } of config?.apps.filter((app) => !app.externalUrl) ?? []) {
          const question = { appId: id, userName: access.users[0] ?? "jack", groups: access.groups };
          const { request, error, reason } = await explain(file, question);
          if (request) objects.push(...objectsOf(request));
          else failures.push(`${name} ${id}: ${error ?? reason}`);
        }
      }
      expect(objects.length).toBeGreaterThan(30);
      expect(strictlyValidate(objects)).toEqual({ valid: objects.length, others: [] });
      // One sample has unfilled placeholders in its patches.
      expect(failures.filter((failure) => !/is not valid YAML/.test(failure))).toEqual([]);
    });
  });
});
