import { generateKeyPairSync } from "node:crypto";
import { join } from "node:path";
import forge from "node-forge";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { Api } from "../../../../shared/backends/kubernetes/api.ts";
import { Cluster } from "../../../support/kubernetes/cluster.ts";
import { kubernetesConfig } from "../../../support/kubernetes/site.ts";
import { scratchDir } from "../../../support/scratch.ts";

function selfSigned() {
  const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs1", format: "pem" });
  const privateKey = forge.pki.privateKeyFromPem(key);
  const certificate = forge.pki.createCertificate();
  const name = [{ name: "commonName", value: "stand-in" }];
  certificate.publicKey = forge.pki.setRsaPublicKey(privateKey.n, privateKey.e);
  certificate.validity.notAfter = new Date(Date.now() + 86_400_000);
  certificate.setSubject(name);
  certificate.setIssuer(name);
  certificate.setExtensions([{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }]);
  certificate.sign(privateKey, forge.md.sha256.create());
  return { key, cert: forge.pki.certificateToPem(certificate) };
}

const { key, cert } = selfSigned();
const servers = {};
const listPods = (kubernetes) => new Api(kubernetesConfig({}, kubernetes)).list("/api/v1/namespaces/default/pods", {});

beforeAll(async () => {
  servers.token = await Cluster.start({ key, cert });
  servers.mutual = await Cluster.start({ key, cert, ca: cert, requestCert: true });
  servers.plain = await Cluster.start();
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
