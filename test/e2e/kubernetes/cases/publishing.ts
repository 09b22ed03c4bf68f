import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { Client } from "../../../support/client.ts";
import { describeWith } from "../../../support/outside.ts";
import { createThroughApi, LIKE_CODE, openPublished } from "../../../support/published-instance.ts";
import { pythonImageNeeds, RUNTIME_ENV, RUNTIME_USER, runtimeLayer } from "../../../support/runtime-images.ts";
import { ENCRYPTION_KEY, expectPublishing, keysFor } from "../../publishing/contract.ts";

const NODE_ADDRESS = "10.200.0.1";
const OCI = "application/vnd.oci.image";

/** To the cluster's registry, as `python:test`. */
async function pushRuntime(cluster) {
  const repository = `http://127.0.0.1:${await cluster.expose(5000)}/v2/library/python`;
  const upload = async (body, type) => {
    const digest = `sha256:${createHash("sha256").update(body).digest("hex")}`;
    const { headers } = await fetch(`${repository}/blobs/uploads/`, { method: "POST" });
    expect((await fetch(`${headers.get("location")}&digest=${digest}`, { method: "PUT", body })).status).toBe(201);
    return { mediaType: `${OCI}.${type}`, digest, size: body.length };
  };
  const layer = await upload(await runtimeLayer("python"), "layer.v1.tar");
  const settings = {
    os: "linux",
    architecture: process.arch.replace("x64", "amd64"),
    config: { User: RUNTIME_USER, Env: RUNTIME_ENV },
    rootfs: { type: "layers", diff_ids: [layer.digest] },
  };
  const config = await upload(Buffer.from(JSON.stringify(settings)), "config.v1+json");
  const body = JSON.stringify({ schemaVersion: 2, config, layers: [layer] });
  const headers = { "content-type": `${OCI}.manifest.v1+json` };
  expect((await fetch(`${repository}/manifests/test`, { method: "PUT", headers, body })).status).toBe(201);
}

export function publishingCases(site) {
  async function spawn(publishing) {
    const kubernetes = { namespace: site.namespace, "internal-networking": true, privileged: true };
    const script = (await site.spawn({ ...(await keysFor(NODE_ADDRESS, publishing)), kubernetes })).script();
    return { script, signIn: (name = "ana") => new Client(script.url).signIn(name, `${name}-secret`) };
  }

  describeWith(pythonImageNeeds, "a Python folder", () => {
    it("is built and started without a token or privileges, with a folder for each viewer", async () => {
      await pushRuntime(site.cluster);
      const { signIn, script } = await spawn({ runtimes: [{ language: "python", image: "python:test" }] });
      const { instance, facts } = await expectPublishing(signIn, script);
      expect(facts.mounts).not.toContain("serviceaccount");
      const pod = (await site.all("pods")).find(({ metadata }) => metadata.name.includes(instance.id));
      expect(pod.spec.containers[0].securityContext.privileged).toBe(false);
      expect(JSON.stringify(pod)).not.toMatch(new RegExp(`${ENCRYPTION_KEY}|SECRET_NAME|${instance.id}\\.`));
    });
  });

  it("runs an image by name, whose variables name no secret of the namespace", async () => {
    await site.add("secrets", { metadata: { name: "a" }, stringData: { b: "of the namespace" } });
    const { signIn, script } = await spawn({ registries: "registry.example.org" });
    const app = await createThroughApi(script, "image");
    await app.call("PATCH", "/variables", LIKE_CODE);
    expect(await app.publishImage("registry.example.org/library/greeter")).toContain("Version 1 is live");
    const { text } = await (await openPublished(await signIn(), "image")).get();
    for (const [name, value] of Object.entries(LIKE_CODE)) expect(text).toContain(`${name}=${value}\n`);
  });
}
