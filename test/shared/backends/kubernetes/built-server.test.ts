// The built command has its own copy of the code that reads a kubeconfig, which tests of the source never run.
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { spawnBerth } from "../../../support/berth.ts";
import { selfSigned } from "../../../support/identity/certificate.ts";
import { Cluster } from "../../../support/kubernetes/cluster.ts";
import { scratchDir } from "../../../support/scratch.ts";

it("signs in through a kubeconfig's exec plugin, and gives a secret to an app that is added while it runs", async () => {
  const { key, certificate: cert } = selfSigned("cluster");
  const cluster = await Cluster.start({ key, cert });
  onTestFinished(() => cluster.close());
  cluster.images.greeter = { respond: (_request, response, env) => response.end(JSON.stringify(env)) };
  cluster.add("secrets", { metadata: { name: "db", namespace: "default" }, stringData: { password: "pw" } });
  const credential = JSON.stringify({ kind: "ExecCredential", status: { token: "from-plugin" } });
  const kubeconfig = {
    clusters: [{ name: "c", cluster: { server: cluster.url, "certificate-authority-data": btoa(cert) } }],
    users: [{ name: "u", user: { exec: { command: process.execPath, args: ["-p", JSON.stringify(credential)] } } }],
    contexts: [{ name: "x", context: { cluster: "c", user: "u" } }],
    "current-context": "x",
  };
  const env = { KUBECONFIG: join(scratchDir({ config: JSON.stringify(kubeconfig) }), "config") };
  const withApps = (...specs) => ({ proxy: { "container-backend": "kubernetes", specs } });
  const first = { id: "first", "container-image": "greeter" };
  const berth = await spawnBerth(withApps(first), { env });

  berth.save(withApps(first, { ...first, id: "added", "container-env": { DB: "secretKeyRef:db:password" } }));
  const ana = berth.script();
  await expect.poll(async () => (await ana.get("api/proxyspec/added")).code).toBe(200);
  expect((await ana.get(`app_proxy/${await ana.start("added")}/`)).DB).toBe("pw");
  expect(new Set(cluster.requests.map(({ authorization }) => authorization))).toEqual(new Set(["Bearer from-plugin"]));
});
