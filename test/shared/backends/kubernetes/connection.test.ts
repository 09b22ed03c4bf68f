import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { KubeConfig } from "@kubernetes/client-node";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { Api } from "../../../../shared/backends/kubernetes/api.ts";
import { selfSigned } from "../../../support/identity/certificate.ts";
import { kubernetesConfig } from "../../../support/kubernetes/config.ts";
import { startFaultyApi } from "../../../support/kubernetes/faulty-api.ts";
import { scratchDir } from "../../../support/scratch.ts";

const { key, certificate: cert } = selfSigned("mock");
const servers = {};
const listPods = (kubernetes) => new Api(kubernetesConfig({}, kubernetes)).list("/api/v1/namespaces/default/pods", {});

beforeAll(async () => {
  servers.token = await startFaultyApi({ tls: { key, cert } });
  servers.mutual = await startFaultyApi({ tls: { key, cert, ca: cert, requestCert: true } });
  servers.plain = await startFaultyApi();
});
afterAll(() => Promise.all(Object.values(servers).map((server) => server.close())));

function useKubeconfig() {
  const kubeconfig = {
    clusters: [{ name: "c", cluster: { server: servers.token.url, "certificate-authority-data": btoa(cert) } }],
    users: [{ name: "u", user: { token: "t0ken" } }],
    contexts: [{ name: "x", context: { cluster: "c", user: "u" } }],
    "current-context": "x",
  };
  vi.stubEnv("KUBECONFIG", join(scratchDir({ config: JSON.stringify(kubeconfig) }), "config"));
  onTestFinished(() => vi.unstubAllEnvs());
}

it("uses the kubeconfig's server, authority and token", async () => {
  useKubeconfig();
  await listPods({});
  await listPods({ url: `${servers.token.url}/` });
  expect(servers.token.requests.map(({ authorization }) => authorization)).toEqual(["Bearer t0ken", "Bearer t0ken"]);
});

it("gives another server neither the kubeconfig's token nor its trust", async () => {
  useKubeconfig();
  await listPods({ url: servers.plain.url });
  expect(servers.plain.requests).toMatchObject([{ authorization: undefined }]);
  await expect(listPods({ url: servers.mutual.url })).rejects.toThrow(/self-signed certificate/);
});

it("signs in with the files of cert-path", async () => {
  const { url } = servers.mutual;
  expect(await listPods({ url, certPath: scratchDir({ "ca.pem": cert, "cert.pem": cert, "key.pem": key }) })).toEqual(
    [],
  );
  await expect(listPods({ url, certPath: scratchDir({ "ca.pem": cert }) })).rejects.toThrow(/cannot be reached/);
});

/** The library looks for a service account at a fixed path, so its search is replaced by the outcome. */
function finding(outcome) {
  const search = vi.spyOn(KubeConfig.prototype, "loadFromDefault").mockImplementation(function () {
    outcome(this);
  });
  onTestFinished(() => search.mockRestore());
}

it("signs in as the pod's service account, and takes up its next token", async () => {
  const account = "var/run/secrets/kubernetes.io/serviceaccount";
  const root = scratchDir({ [`${account}/ca.crt`]: cert, [`${account}/token`]: "first" });
  vi.stubEnv("KUBERNETES_SERVICE_HOST", "127.0.0.1");
  vi.stubEnv("KUBERNETES_SERVICE_PORT", new URL(servers.token.url).port);
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers().unstubAllEnvs());
  finding((kubeConfig) => kubeConfig.loadFromCluster(root));

  await listPods({ url: servers.token.url });
  const api = new Api(kubernetesConfig({}, {}));
  await api.list("/api/v1/namespaces/default/pods", {});
  writeFileSync(join(root, account, "token"), "second");
  vi.setSystemTime(Date.now() + 120_000);
  await api.list("/api/v1/namespaces/default/pods", {});
  const tokens = servers.token.requests.slice(-3).map(({ authorization }) => authorization);
  expect(tokens).toEqual(["Bearer first", "Bearer first", "Bearer second"]);
});

it("says that it has no cluster, instead of asking the address that the library guesses", async () => {
  finding((kubeConfig) =>
    kubeConfig.loadFromClusterAndUser({ name: "cluster", server: servers.plain.url }, { name: "user" }),
  );
  await expect(listPods({})).rejects.toMatchObject({ code: "no_cluster" });
});
